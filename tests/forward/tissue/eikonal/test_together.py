"""A sweep's beats, solved sixteen at a time, against each one marched alone."""

from dataclasses import replace

import numpy as np
import pytest

import forward
from forward import Conduction
from forward.tissue.eikonal import together


def differences_ms(patient, conductions):
    swept = list(forward.sweep(patient, conductions, tissue="eikonal"))
    assert [beat.conduction.c_myo for beat in swept] == [each.c_myo for each in conductions]
    found = []
    for beat, conduction in zip(swept, conductions, strict=True):
        alone = forward.simulate(patient, conduction, tissue="eikonal")
        np.testing.assert_array_equal(np.isnan(beat.activation_ms), np.isnan(alone.activation_ms))
        found.append(np.nan_to_num(np.abs(beat.activation_ms - alone.activation_ms)))
    return np.array(found)


@pytest.fixture(scope="module")
def conductions():
    drawn = np.random.default_rng(0).uniform(
        np.log([150, 400, 400]), np.log([1000, 8000, 8000]), (27, 3)
    )
    return [Conduction(*each) for each in np.exp(drawn).tolist()]


def test_unlike_beats_in_full_and_short_batches_have_their_own_times(
    coarse_patient, conductions, monkeypatch
):
    settled, solve = [], together._solve
    monkeypatch.setattr(
        together, "_solve", lambda *given: settled.append(solve(*given)) or settled[-1]
    )
    focus = replace(conductions[0], sites=coarse_patient.sites[3:])
    errors = differences_ms(coarse_patient, [*conductions, focus, conductions[1]])
    assert settled == [True, True]
    assert errors.mean() < 0.005 and errors.max() < 1


def test_beats_that_do_not_settle_are_marched_alone(coarse_patient, conductions, monkeypatch):
    monkeypatch.setattr(together, "_solve", lambda *_: False)
    assert differences_ms(coarse_patient, conductions[:12]).max() == 0


def test_an_island_is_never_reached_in_any_lane(coarse_patient, conductions):
    heart = coarse_patient.heart
    voxels = heart.voxels.copy()
    voxels[-1] = voxels.max(axis=0) + 2
    patient = replace(coarse_patient, heart=replace(heart, voxels=voxels))
    assert differences_ms(patient, conductions[:12]).max() < 1
    assert np.isnan(next(forward.sweep(patient, conductions, tissue="eikonal")).activation_ms[-1])
