"""Muscle of another anisotropy, with smooth patterns of speed, and a wave from a small source."""

from dataclasses import replace

import numpy as np
import pytest

import calib
import forward
from forward.cells.mitchell_schaeffer import plane_wave_speed
from forward.patient_file import read_patient, write_patient
from forward.physiology.parameters import WAVES
from forward.tissue.eikonal.stencil import make_stencil

PACED = calib.Population().typical.replace(stimuli=[forward.Stimulus("rv_apex")])
UNEVEN = dict(
    zip(WAVES, np.random.default_rng(0).normal(0, 0.04, len(WAVES)).tolist(), strict=True)
)


@pytest.mark.parametrize("weighed_as", [0.25, 0.6, 1.0])
def test_the_same_arms_sum_to_the_tensor_of_any_anisotropy(weighed_as):
    voxels, fibre = np.indices((7, 7, 7)).reshape(3, -1).T, np.array([2, -3, 6]) / 7
    stencil = make_stencil(voxels, np.tile(fibre, (len(voxels), 1)), weighed_as=weighed_as)
    arms = voxels[stencil.near[171]] - voxels[171]
    tensor = weighed_as * np.eye(3) + (1 - weighed_as) * np.outer(fibre, fibre)
    np.testing.assert_allclose(arms.T * stencil.weight[171] @ arms / 2, tensor, atol=1e-5)


@pytest.mark.parametrize("changes", [{"across_ratio": 0.9}, UNEVEN], ids=["isotropic", "uneven"])
def test_the_lattice_and_the_batches_change_alike(heart_model, changes):
    coarse, lattice = (
        heart_model.simulate(PACED.replace(**changes), tissue=tissue).activation_ms
        - heart_model.simulate(PACED, tissue=tissue).activation_ms
        for tissue in ("eikonal", "lattice")
    )
    size = np.sqrt(np.mean(lattice**2))
    assert lattice.std() > 5 and np.sqrt(np.mean((coarse - lattice) ** 2)) < 0.4 * size
    assert np.corrcoef(coarse, lattice)[0, 1] > 0.85


@pytest.mark.parametrize("tissue", ["eikonal", pytest.param("automaton", marks=pytest.mark.slow)])
def test_every_tissue_model_and_the_file_take_the_hearts_own_muscle(heart_model, tissue, tmp_path):
    # The automaton is about 5 ms from the lattice in any muscle, so this must differ by far more.
    uneven = {name: 1.5 * size for name, size in UNEVEN.items()}
    patient, conduction = heart_model.realise(PACED.replace(across_ratio=0.8, **uneven))
    assert np.exp(np.log(patient.heart.unevenness).mean()) * 0.8 ** (4 / 3) == pytest.approx(
        0.5 ** (4 / 3), rel=1e-3
    )
    write_patient(patient, tmp_path / "patient.nc")
    usual = replace(patient, heart=replace(patient.heart, anisotropy=0.25, unevenness=1.0))
    true = forward.simulate(patient, conduction).activation_ms
    own, other = (
        np.std(forward.simulate(each, conduction, tissue=tissue).activation_ms - true)
        for each in (read_patient(tmp_path / "patient.nc"), usual)
    )
    assert own < other / 2


def test_a_smaller_source_starts_the_clock_sooner_and_changes_nothing_else(heart_model):
    patch, point = (heart_model.simulate(PACED.replace(source_mm=mm)) for mm in (4, 0))
    growth_ms = 4 / (plane_wave_speed(PACED["c_myo"]) * 0.5 ** (2 / 3))
    np.testing.assert_allclose(point.activation_ms - patch.activation_ms, growth_ms, atol=0.01)
    assert point.conduction.sites[0].onset_ms == pytest.approx(growth_ms, abs=0.01)
    onsets = [calib.measure(each.ecg).onset_ms for each in (patch, point)]
    assert onsets[1] - onsets[0] == pytest.approx(growth_ms, abs=0.3)
