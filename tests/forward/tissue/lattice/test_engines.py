"""The two engines against each other, and what a beat reports."""

from dataclasses import replace

import jax
import numpy as np
import pytest

import forward
from forward import Conduction, InputError, Site
from forward.tissue import backend
from forward.tissue.contract import TissueOptions
from forward.tissue.lattice import jax_engine
from forward.tissue.lattice import model as lattice
from forward.tissue.lattice.cpu_engine import CpuEngine
from tests.helpers.blocks import block_problem
from tests.helpers.jax_programs import lattice_program


def assert_same_beat(cpu, other):
    assert np.abs(cpu.activation_ms - other.activation_ms).max() < 0.2
    difference = (cpu.ecg - other.ecg).values
    assert difference.shape[1] >= cpu.ecg.sizes["time"] - 1
    assert (np.abs(difference).max(axis=1) < 0.003 * np.ptp(cpu.ecg.values, axis=1)).all()


@pytest.mark.slow
def test_jax_and_cpu_agree_on_the_default_grid(patient):
    conduction = Conduction(400, 3000, 900)
    beats = [forward.simulate(patient, conduction, backend=name) for name in ("cpu", "jax")]
    assert_same_beat(*beats)


@pytest.mark.parametrize("preset", ["clinical", "paper"])
def test_a_jax_batch_agrees_with_cpu_beats(preset):
    patient = forward.make_patient(forward.make_heart(3, spacing_mm=3), preset=preset)
    late = replace(patient.sites[-1], onset_ms=90.0)
    conductions = [
        Conduction(1000, 8000, 8000),
        Conduction(500, 600, 5000),
        Conduction(900, 4000, 4000, (*patient.sites[:-1], late)),
    ]
    runs = [forward.sweep(patient, conductions, backend=name) for name in ("cpu", "jax")]
    for cpu, batched in zip(*runs, strict=True):
        assert_same_beat(cpu, batched)


def test_the_jax_path_lowers_for_cuda(coarse_patient):
    program, arguments = lattice_program(coarse_patient.heart.voxels, beats=4)
    exported = jax.export.export(program, platforms=["cuda"])(*arguments)
    assert exported.platforms == ("cuda",)
    assert exported.out_avals[-2].shape == (4, 604, 8)
    assert "f64" not in exported.mlir_module()
    assert "callback" not in exported.mlir_module()


@pytest.mark.parametrize(("device", "engine"), [("gpu", "JaxEngine"), ("cpu", "CpuEngine")])
def test_auto_follows_the_device(monkeypatch, coarse_patient, device, engine):
    monkeypatch.setattr(backend, "jax_plugins", lambda: ("cuda",))
    monkeypatch.setattr(jax, "default_backend", lambda: device)
    chosen = lattice.Lattice(
        coarse_patient.heart, coarse_patient.lead_field.matrix, TissueOptions()
    )
    assert type(chosen.engine).__name__ == engine


def test_the_number_of_threads_does_not_change_a_beat(patient):
    conduction = Conduction(400, 3000, 3000)
    shared = forward.simulate(patient, conduction)
    with forward.limit_threads(1):
        alone = forward.simulate(patient, conduction)
    for beat in (shared, *forward.sweep(patient, [conduction] * 3)):
        np.testing.assert_array_equal(beat.activation_ms, alone.activation_ms)
        np.testing.assert_array_equal(beat.ecg, alone.ecg)


@pytest.mark.parametrize("c_myo", [100, 900, 8000])
@pytest.mark.parametrize("c_layer", [100, 900, 8000])
def test_every_site_captures_by_itself(patient, c_myo, c_layer):
    alone = [Conduction(c_myo, c_layer, c_layer, (site,)) for site in patient.sites]
    points = patient.heart.to_patient(patient.heart.points)
    for site, beat in zip(patient.sites, forward.sweep(patient, alone), strict=True):
        assert np.isfinite(beat.activation_ms).all()
        first = beat.activation_ms == beat.activation_ms.min()
        assert beat.activation_ms.min() == site.onset_ms
        assert np.linalg.norm(points[first] - site.position_mm, axis=1).max() < 7


def test_a_beat_ends_with_its_depolarisation(coarse_patient):
    for c in (600, 6000):
        beat = forward.simulate(coarse_patient, Conduction(c, c, c))
        assert 30 <= beat.ecg.time[-1] - beat.activation_ms.max() <= 31


@pytest.mark.parametrize("engine", [CpuEngine, jax_engine.JaxEngine])
def test_an_island_never_activates_and_does_not_hold_the_beat_up(engine):
    voxels = np.argwhere(np.ones((21, 3, 3)))
    voxels = voxels[voxels[:, 0] != 13]
    problem = block_problem(1000.0, (1.0, 0, 0), voxels[:, 0] < 3)
    (beat,) = engine(voxels, np.zeros((1, len(voxels)))).run([problem])
    np.testing.assert_array_equal(np.isnan(beat.activation_ms), voxels[:, 0] > 13)
    assert beat.potentials_mv.shape[1] < 50


@pytest.mark.parametrize(("c_rv", "warned"), [(399, True), (400, False)])
def test_tissue_too_slow_for_the_grid_is_reported(coarse_patient, c_rv, warned):
    said = forward.simulate(coarse_patient, Conduction(900, 900, c_rv)).warnings
    assert ["below 400 mm²/s" in text for text in said] == [True] * warned


def test_tissue_that_never_activates_is_reported(coarse_patient):
    beat = forward.simulate(coarse_patient, Conduction(1e-3, 4000, 4000))
    silent = np.isnan(beat.activation_ms).sum()
    assert silent > 0
    assert any(f"{silent:,} of" in text and "never activated" in text for text in beat.warnings)


@pytest.mark.parametrize("value", [-400, 0, float("nan"), float("inf")])
def test_impossible_diffusivities_are_refused(value):
    with pytest.raises(InputError, match="c_lv"):
        Conduction(400, value, 4000)


def test_a_site_outside_the_heart_is_refused(coarse_patient):
    with pytest.raises(InputError, match="from the LV endocardium"):
        forward.simulate(coarse_patient, Conduction(400, 900, 900, (Site("lv", (300, 0, 0)),)))


@pytest.mark.slow
def test_both_lattice_engines_repolarise_alike(coarse_patient):
    cpu, other = (
        forward.simulate(coarse_patient, Conduction(900, 3000, 3000), full_beat=True, backend=name)
        for name in ("cpu", "jax")
    )
    assert cpu.ecg.sizes["time"] > 400
    assert np.abs(cpu.ecg - other.ecg).max() < 0.01 * np.ptp(cpu.ecg.values)
