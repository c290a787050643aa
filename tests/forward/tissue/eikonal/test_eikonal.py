"""The eikonal model against the closed form and the lattice, and its two engines."""

from dataclasses import replace

import jax
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import forward
from forward import Conduction, InputError
from forward.tissue.eikonal import jacobi
from forward.tissue.eikonal.medium import make_medium
from forward.tissue.eikonal.stencil import make_stencil
from forward.tissue.eikonal.upwind import linearise, push_forward
from tests.helpers import blocks

NORMAL = Conduction(400, 2500, 2500)


def correlation(first, second, window):
    pairs = zip(first.sel(time=window).values, second.sel(time=window).values, strict=True)
    return np.mean([np.corrcoef(a, b)[0, 1] for a, b in pairs])


@settings(max_examples=8)
@given(blocks.directions(), st.tuples(*[st.floats(-0.5, 0.5)] * 3))
def test_a_point_source_in_a_block_follows_the_closed_form(fibre, offset):
    errors = np.abs(blocks.eikonal_block_errors(fibre, offset))
    assert errors.max() < 0.03 and np.median(errors) < 0.004


@given(st.lists(blocks.directions(), min_size=1, max_size=8))
def test_the_arms_add_up_to_the_tensor(directions):
    voxels = np.indices((9, 9, 9)).reshape(3, -1).T
    fibres = np.resize(directions, voxels.shape)
    stencil, inner = make_stencil(voxels, fibres), (np.abs(voxels - 4) <= 2).all(axis=1)
    offsets = voxels[stencil.near] - voxels[:, None]
    tensors = np.einsum("na,nai,naj->nij", stencil.weight, offsets, offsets) / 2
    expected = 0.25 * np.eye(3) + 0.75 * fibres[:, :, None] * fibres[:, None]
    np.testing.assert_allclose(tensors[inner], expected[inner], atol=1e-5)


@pytest.mark.parametrize("conduction", [NORMAL, Conduction(300, 3000, 600)])
def test_the_front_and_the_qrs_follow_the_lattice(conduction):
    patient = forward.make_patient(forward.make_heart(11))
    lattice, eikonal = (
        forward.simulate(patient, conduction, tissue=name) for name in ("lattice", "eikonal")
    )
    errors = np.abs(eikonal.activation_ms - lattice.activation_ms)
    assert np.mean(errors < 10) >= 0.999 and np.mean(errors < 5) >= 0.98
    assert correlation(lattice.ecg, eikonal.ecg, slice(0, lattice.activation_ms.max())) >= 0.97


def test_t_waves_are_upright_and_alike_in_both_models(patient):
    beats = [
        forward.simulate(patient, NORMAL, tissue=name, full_beat=True)
        for name in ("lattice", "eikonal")
    ]
    window = slice(130, 450)
    assert correlation(beats[0].ecg, beats[1].ecg, window) >= 0.8
    for beat in beats:
        waves = beat.ecg.sel(lead=["I", "II", "V6"], time=window)
        assert (waves.max("time") > np.maximum(0.1, -3 * waves.min("time"))).all()
        assert (waves.idxmax("time") > 230).all()
        assert np.abs(beat.ecg[:, -20:]).max() < 0.01
    plain = forward.simulate(patient, NORMAL)
    assert np.abs(beats[0].activation_ms - plain.activation_ms).max() < 1.5


@pytest.mark.parametrize("full_beat", [False, True])
def test_jacobi_with_the_direct_sum_equals_marching_with_convolution(coarse_patient, full_beat):
    cpu, other = (
        forward.simulate(
            coarse_patient, NORMAL, tissue="eikonal", full_beat=full_beat, backend=name
        )
        for name in ("cpu", "jax")
    )
    assert np.abs(cpu.activation_ms - other.activation_ms).max() < 0.1
    assert np.abs(cpu.ecg - other.ecg).max() < 0.002 * np.ptp(cpu.ecg.values)


def test_jacobi_lowers_for_cuda(coarse_patient):
    nodes = jax.ShapeDtypeStruct((coarse_patient.heart.nodes,), np.float32)
    stencil = [rows.T for rows in make_medium(coarse_patient.heart).marcher.stencil]
    module = jax.export.export(jax.jit(jacobi.relax), platforms=["cuda"])(
        stencil, nodes, nodes, nodes, np.int32(100)
    ).mlir_module()
    assert "f64" not in module and "callback" not in module


def test_septal_pacing_starts_on_the_whole_septum():
    patient = forward.make_patient(forward.make_heart(spacing_mm=3), preset="paper")
    lattice, eikonal = (
        forward.simulate(patient, Conduction(2000, 8000, 8000), tissue=name).activation_ms
        for name in ("lattice", "eikonal")
    )
    np.testing.assert_array_equal(lattice == 0, eikonal == eikonal.min())


def test_tissue_out_of_the_fronts_reach_is_reported(coarse_patient):
    beat = forward.simulate(coarse_patient, replace(NORMAL, c_myo=0.01), tissue="eikonal")
    assert np.isnan(beat.activation_ms).any() and np.isfinite(beat.ecg).all()
    assert "never activated" in beat.warnings[0]
    with pytest.raises(InputError, match="lattice or eikonal"):
        forward.simulate(coarse_patient, NORMAL, tissue="bidomain")


def test_derivatives_match_finite_differences(coarse_patient):
    heart, sides = coarse_patient.heart, np.array([0, 0, 0, 1])
    medium = make_medium(heart)
    centres = heart.from_patient(np.array([site.position_mm for site in coarse_patient.sites]))
    slowness = medium.slowness(np.array([400, 2000, 1200]))
    tissues = np.array([medium.lining == index for index in (-1, 0, 1)], np.float32)

    def solve(step):
        """For changes in three tissues' log slowness, four onsets, and four sites' places."""
        changed = slowness * np.exp(step[:3] @ tissues, dtype=np.float32)
        places, onsets = centres + step[7:].reshape(4, 3), step[3:7] + np.array([0, 2, 5, 9])
        seeds = medium.seeds(changed, sides, places, onsets, np.full(4, 5.0))
        return seeds, medium.marcher.solve(changed, seeds.times)

    seeds, front = solve(np.zeros(19))
    graph, seeded = (
        linearise(medium.marcher.stencil, front, seeds.times),
        front.times == seeds.times,
    )
    owned = seeded[:, None] & (seeds.site[:, None] == np.arange(4))
    by_slowness = tissues.T * np.where(seeded, seeds.travel, graph.own)[:, None]
    by_place = (owned[:, :, None] * seeds.slope[:, None]).reshape(-1, 12)
    jacobian = np.ascontiguousarray(np.hstack([by_slowness, owned, by_place]), np.float32)
    push_forward(graph, jacobian)

    for column, step in zip(jacobian.T, np.diag([0.005] * 3 + [0.1] * 16), strict=True):
        differences = (solve(step)[1].times - solve(-step)[1].times) / (2 * step.sum())
        # A node beside a patch may change the order of its scheme, which makes its wake jump.
        moved = np.abs(differences) > 0.1 * np.abs(column).max()
        assert np.median(np.abs(column[moved] / differences[moved] - 1)) < 0.03
    np.testing.assert_allclose(jacobian[:, 3:7].sum(axis=1), 1, atol=1e-3)
