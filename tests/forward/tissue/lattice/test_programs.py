"""What the lattice compiles, when, and on which devices."""

from types import SimpleNamespace

import jax
import numpy as np
import pytest

import forward
from forward.cells.mitchell_schaeffer import MitchellSchaeffer
from forward.tissue.lattice import jax_engine
from tests.helpers.blocks import block_problem
from tests.helpers.fresh_python import NOTICE, run, uncompiled_copy
from tests.helpers.jax_programs import lattice_program

BLOCK = """
import numpy as np
from tests.helpers.blocks import block_problem
voxels = np.argwhere(np.ones((24, 8, 8)))
def beats(engine, diffusivities):
    problems = [block_problem(c, (1.0, 0, 0), voxels[:, 0] < 3) for c in diffusivities]
    return list(engine(voxels, voxels.T / 1e4).run(problems))
"""


@pytest.mark.slow
def test_a_half_filled_cache_does_not_crash_a_later_run_on_one_thread(tmp_path):
    copy = uncompiled_copy(tmp_path)
    script = (
        BLOCK + "from forward.tissue.lattice.cpu_engine import CpuEngine; beats(CpuEngine, [400.0])"
    )
    run(script, copy)
    outermost = list(copy.rglob("kernel.advance*"))
    assert outermost
    for path in outermost:
        path.unlink()
    run(script, copy)
    assert NOTICE not in run(script, copy, NUMBA_NUM_THREADS="1").stderr


@pytest.mark.slow
def test_a_batch_is_shared_among_devices():
    script = """
from forward.tissue.lattice import jax_engine
from forward.tissue.lattice.cpu_engine import CpuEngine
run = jax_engine.JaxEngine._run
def watched(*arguments):
    done = run(*arguments)
    parts = np.split(np.asarray(done.pool.state[1]), len(arguments[-1]))
    print(*((part < 1e9).sum() - (part < 0).sum() for part in parts))
    return done
jax_engine.JaxEngine._run = watched
diffusivities = [200.0, 400.0, 900.0, 2000.0, 5000.0]
for ours, other in zip(*(beats(e, diffusivities) for e in (jax_engine.JaxEngine, CpuEngine))):
    np.testing.assert_allclose(ours.activation_ms, other.activation_ms, atol=0.2)
    assert abs(ours.potentials_mv - other.potentials_mv).max() < 0.01 * other.potentials_mv.max()
"""
    printed = run(BLOCK + script, XLA_FLAGS="--xla_force_host_platform_device_count=3").stdout
    assert [int(nodes) / (24 * 8 * 8) for nodes in printed.split()] == [2, 2, 1]


@pytest.mark.slow
@pytest.mark.parametrize("tissue", ["lattice", "eikonal"])
def test_a_new_patient_compiles_nothing(tissue, caplog):
    first, second = (forward.make_patient(forward.make_heart(n, spacing_mm=3)) for n in (2, 4))
    assert first.heart.nodes != second.heart.nodes
    forward.simulate(first, forward.Conduction(500, 900, 900), tissue=tissue, backend="jax")
    with jax.log_compiles():
        caplog.clear()
        forward.simulate(second, forward.Conduction(600, 800, 2000), tissue=tissue, backend="jax")
        assert "Compiling" not in caplog.text
        jax.jit(lambda x: x + 1)(0)
        assert "Compiling" in caplog.text


@pytest.mark.slow
def test_a_batch_fits_in_half_of_a_device(coarse_patient):
    program, arguments = lattice_program(coarse_patient.heart.voxels, beats=16)
    each = jax_engine.beat_bytes(arguments[1].shape[1], MitchellSchaeffer)

    def batch(limit):
        device = SimpleNamespace(memory_stats=lambda: {"bytes_limit": limit})
        return jax_engine.batch_size(device, each)

    assert [batch(limit) for limit in (10**6, 10**11)] == [1, 64]
    limit = 2 * 16 * each
    assert (batch(limit - 2), batch(limit)) == (4, 16)
    used = program.lower(*arguments).compile().memory_analysis()
    total = used.temp_size_in_bytes + used.argument_size_in_bytes + used.output_size_in_bytes
    assert limit / 8 < total < limit / 2


def test_a_full_batch_is_what_the_devices_take_at_once(monkeypatch, coarse_patient):
    gpu = SimpleNamespace(memory_stats=lambda: {"bytes_limit": 8 * 10**8})
    monkeypatch.setattr(jax, "local_devices", lambda: [gpu, gpu])
    sizes = []

    def counted(_, batch, devices):
        sizes.append(len(batch))
        return ()

    monkeypatch.setattr(jax_engine.JaxEngine, "_beats", counted)
    heart = coarse_patient.heart
    problems = [block_problem(1000.0, (1.0, 0, 0), np.ones(heart.nodes, bool))] * 70
    list(jax_engine.JaxEngine(heart.voxels, np.zeros((0, heart.nodes))).run(problems))
    assert sizes == [32, 32, 6]


@pytest.mark.slow
def test_each_cell_has_its_own_cached_kernel_and_an_edit_renews_only_that(tmp_path):
    copy = uncompiled_copy(tmp_path)
    for name, gain in (("first", 2), ("second", 3)):
        (copy / f"forward/cells/{name}.py").write_text(
            f"class Cell:\n    def plateau(v, state): return {gain} * v, state"
        )
    (copy / "forward/ageing.py").write_text(
        "from forward.support.compiling import compiled\n"
        "from forward.tissue.lattice.binding import on_plateau\n"
        "@compiled()\ndef aged(cell): return on_plateau(cell, 5, (0,))[0]"
    )

    def aged(*names):
        script = "from forward.ageing import aged; from forward.tissue.lattice.binding import bind"
        for name in names:
            script += f"; from forward.cells.{name} import Cell; print(aged(bind(Cell)))"
        done = run(script, copy)
        return done.stdout.split(), NOTICE in done.stderr

    assert aged("first", "second") == (["10", "15"], True)
    assert aged("second", "first") == (["15", "10"], False)
    edited = copy / "forward/cells/first.py"
    edited.write_text(edited.read_text().replace("2", "20"))
    assert aged("first") == (["100"], True)
    edited.unlink()
    assert aged("second") == (["15"], False)
