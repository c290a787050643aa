"""The prior's beats against physiology, and its features against what they should ignore."""

from dataclasses import replace

import numpy as np
import pytest

import calib
import forward
from calib.inverse.surrogate.model import surrogate_of
from calib.population.placement import doubt_about
from calib.population.prior import FOCAL, LEFT_BLOCK, NORMAL, PATTERNS, RIGHT_BLOCK, Prior
from calib.training.prior import speeds
from calib.training.prior.features import TIME_MS, describe, measured_complex
from calib.training.prior.simulator import Simulator, recorded, relax
from experiments.ecg.simulated_limits import durations
from forward.anatomy.segments import aha_segments


@pytest.fixture(scope="module")
def simulator(coarse_patient):
    return Simulator(surrogate_of(coarse_patient))


def draw(simulator, pattern, count=40, **solver):
    random = np.random.default_rng(pattern)
    origins = random.integers(len(simulator.coordinates), size=count)
    return simulator.beats(Prior(), np.full(count, pattern), origins, random, **solver)


@pytest.mark.parametrize(
    ("pattern", "delay_ms", "qrs_ms", "v1_sign"),
    [
        (NORMAL, (-15, 15), (65, 105), -1),
        (LEFT_BLOCK, (35, 90), (120, 170), -1),
        (RIGHT_BLOCK, (-70, -25), (110, 160), 1),
    ],
)
def test_a_pattern_has_the_textbooks_delay_duration_and_v1(
    simulator, pattern, delay_ms, qrs_ms, v1_sign
):
    beats = draw(simulator, pattern, count := 200)
    assert delay_ms[0] < np.median(simulator.indices(beats.times_ms)[:, 0]) < delay_ms[1]
    fronts, leads = simulator.wavefronts(beats.times_ms), np.ones((count, 8), bool)
    complexes, _ = recorded(fronts, np.ones((count, 2)), leads, Prior(), np.random.default_rng(0))
    onset, offset = complexes.limits_ms.T[..., None]
    assert qrs_ms[0] < np.median(offset - onset) < qrs_ms[1]
    second_half = ((onset + offset) / 2 < TIME_MS) & (offset > TIME_MS)
    assert np.median(np.sign(np.sum(complexes.signals[:, 2] * second_half, axis=1))) == v1_sign


@pytest.mark.parametrize("pattern", PATTERNS)
def test_the_quick_limits_are_those_of_measure(simulator, pattern):
    quick, _, alone, as_recorded = durations(simulator, pattern, 12).T
    np.testing.assert_allclose(alone, quick, atol=2)
    # The prior adds errors of 3 and 6 ms to the two limits.
    assert np.sqrt(np.mean((as_recorded - quick) ** 2)) < np.hypot(3, 6)


def test_a_normal_beat_starts_in_the_lv_and_ends_at_the_base(simulator):
    mean = simulator.coarse.refined(draw(simulator, NORMAL).times_ms.mean(axis=0))
    heart = simulator.coarse.heart
    assert heart.depth_mm[mean.argmin(), 0] < 4
    assert aha_segments(heart)[mean.argmin()] in (1, 2, 7, 8, 9, 10)
    assert heart.apicobasal[mean > np.percentile(mean, 98)].mean() > 0.75


def test_a_focus_starts_at_its_origin_and_enters_the_layers_late(simulator):
    beats = draw(simulator, FOCAL)
    assert (beats.times_ms[np.arange(40), beats.origins] == 0).all()
    assert (beats.diffusivities[:, 1:] < beats.driven[:, 1:]).all()
    assert (beats.diffusivities[:, 1:] >= beats.diffusivities[:, :1]).all()


@pytest.mark.slow
def test_jax_draws_the_same_beats(simulator):
    marched, relaxed = (draw(simulator, FOCAL, 3, **each) for each in ({}, {"solver": relax}))
    assert np.sqrt(np.mean((marched.times_ms - relaxed.times_ms) ** 2)) < 1


def test_uneven_muscle_keeps_the_meaning_of_its_diffusivities(simulator, monkeypatch):
    monkeypatch.setattr(speeds, "_FIBRES", speeds._FIBRES[:1])
    values, medium = np.tile([300.0, 2000, 1500], (8, 1)), simulator.coarse.medium
    _, slowness = speeds.Muscle(simulator.coarse).draw(values, np.random.default_rng(0))
    plain = medium.slowness(values[0])
    assert np.abs(slowness / plain - 1).mean() > 0.03
    for lining in (-1, 0, 1):
        own = medium.lining == lining
        np.testing.assert_allclose(slowness[:, own].mean(axis=1), plain[own].mean(), rtol=1e-3)


def test_the_varied_fields_give_the_ecg_of_a_turned_heart(simulator, coarse_patient):
    pose, coarse = np.array([0, 0, 6.0, 0, 0, 0]), simulator.coarse
    fronts = simulator.wavefronts(times := draw(simulator, NORMAL, 1).times_ms)[0].cumsum(axis=0)
    true = (times <= TIME_MS[:, None]) @ coarse.columns(coarse.poses.patient_at(pose))
    still = (times <= TIME_MS[:, None]) @ coarse.columns(coarse_patient)
    assert np.linalg.norm(6 * fronts[:, 3] - (true - still)) < 0.3 * np.linalg.norm(true - still)


def test_features_ignore_size_and_keep_the_width_of_a_stretched_beat(simulator, coarse_patient):
    ecg = forward.simulate(coarse_patient, forward.Conduction(400, 2000, 2000)).ecg
    plain, stretched = (
        describe(measured_complex(calib.measure(each)), simulator.moments, simulator.moments)
        for each in (ecg, (3 * ecg).assign_coords(time=1.5 * ecg.time))
    )
    assert stretched.width_ms / plain.width_ms == pytest.approx(1.5, rel=0.02)
    assert np.abs(stretched.shapes - plain.shapes).max() < 0.08 * np.abs(plain.shapes).max()


def test_any_two_limb_leads_give_the_first_two(coarse_patient):
    ecg = forward.simulate(coarse_patient, forward.Conduction(400, 2000, 2000)).ecg
    measured = calib.measure(ecg)
    few = measured_complex(replace(measured, beat=measured.beat.sel(lead=["III", "aVR", "V2"])))
    assert few.present.tolist() == [[True, True, False, True, False, False, False, False]]
    whole = measured_complex(measured).signals
    np.testing.assert_allclose(few.signals, whole * few.present[..., None], atol=1e-5)


def test_a_measured_pose_lessens_the_doubt(coarse_patient):
    scanned = replace(coarse_patient, heart=replace(coarse_patient.heart, pose_source="scanner"))
    assert doubt_about(coarse_patient) == (1, 1)
    assert doubt_about(scanned).turn < 1 == doubt_about(scanned).place
