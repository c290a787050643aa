"""The prior's beats against physiology, and its features against what they should ignore."""

from dataclasses import replace

import numpy as np
import pytest

import calib
import forward
from calib.inverse.posterior.explanation import Explanation, Start
from calib.inverse.posterior.indices import Indices
from calib.population.noise import measured_limits
from calib.population.person import BEAT, PERSON, PersonPrior
from calib.population.placement import PoseUncertainty, doubt_about
from calib.population.prior import LEFT_BLOCK, NORMAL, PATTERNS, RIGHT_BLOCK
from calib.training.prior.features import describe, lead_moments, measured_complex
from experiments.ecg.simulated_limits import durations
from forward.anatomy.segments import aha_segments
from forward.physiology.batches.leads import START_MS, STEP_MS
from forward.physiology.parameters import COLUMNS
from forward.physiology.record import Records


def drawn(model, pattern, count=96):
    prior = PersonPrior(calib.Population(), doubt_about(model.patient))
    explanation = Explanation(model.engine, prior, [Start.conducted(pattern)])
    return explanation.simulated(0, np.random.default_rng(0).normal(size=(count, explanation.size)))


@pytest.mark.parametrize(
    ("pattern", "delay_ms", "qrs_ms", "v1_sign"),
    [
        (NORMAL, (-15, 15), (65, 105), -1),
        (LEFT_BLOCK, (35, 90), (120, 170), -1),
        (RIGHT_BLOCK, (-70, -25), (110, 160), 1),
    ],
)
def test_a_pattern_has_the_textbooks_delay_duration_and_v1(
    heart_model, pattern, delay_ms, qrs_ms, v1_sign
):
    times, signals = drawn(heart_model, pattern)
    assert delay_ms[0] < np.median(Indices(heart_model.engine.coarse)(times)[:, 0]) < delay_ms[1]
    onset, offset = measured_limits(signals, times.max(axis=1)).T[..., None]
    assert qrs_ms[0] < np.median(offset - onset) < qrs_ms[1]
    clock = START_MS + STEP_MS * np.arange(signals.shape[2])
    second_half = ((onset + offset) / 2 < clock) & (offset > clock)
    assert np.median(np.sign(np.sum(signals[:, 2] * second_half, axis=1))) == v1_sign


@pytest.mark.parametrize("pattern", PATTERNS)
def test_the_quick_limits_are_those_of_measure(heart_model, pattern):
    hearts = calib.Population().draw(heart_model.patient, 8, pattern=pattern)
    beats = heart_model.engine.run(Records.of(hearts, heart_model.patient.heart))
    found = [calib.measure(each.ecg) for each in heart_model.sweep(hearts)]
    expected = [(each.onset_ms, each.onset_ms + each.qrs_ms) for each in found]
    np.testing.assert_allclose(
        measured_limits(beats.signals, beats.times_ms.max(1)), expected, atol=1
    )
    quick, *_, as_recorded = durations(heart_model, pattern, 40).T
    # A posterior's set adds errors of 3 and 6 ms to the two limits.
    errors = np.abs(as_recorded - quick)
    # A few wide beats start so gently that noise hides it, so the likelihood has heavy tails there.
    hidden = errors > 3 * np.hypot(3, 6)
    assert hidden.mean() <= 0.05 * (pattern != "normal")
    assert np.sqrt(np.mean(errors[~hidden] ** 2)) < np.hypot(3, 6)


def test_a_normal_beat_starts_in_the_lv_and_ends_at_the_base(heart_model):
    mean = heart_model.engine.coarse.refined(drawn(heart_model, NORMAL).times_ms.mean(axis=0))
    heart = heart_model.patient.heart
    assert heart.depth_mm[mean.argmin(), 0] < 4
    assert aha_segments(heart)[mean.argmin()] in (1, 2, 7, 8, 9, 10)
    assert heart.apicobasal[mean > np.percentile(mean, 98)].mean() > 0.75


def test_a_users_numbers_and_a_measured_pose_reach_the_prior():
    population = calib.Population(calib.Prior(c_myo=500, rotation_deg=20), layer_mm=2)
    scores = (np.random.default_rng(0).normal(size=(4000, len(x))) for x in (PERSON, BEAT))
    values = PersonPrior(population, PoseUncertainty(0.5, 1)).values(*scores)
    assert np.median(values[:, COLUMNS["c_myo"]]) == pytest.approx(500, rel=0.02)
    assert values[:, COLUMNS["turn_y_deg"]].std() == pytest.approx(10, rel=0.05)
    np.testing.assert_allclose(values[:, COLUMNS["layer_mm"]], 2, rtol=1e-4)


def test_features_ignore_size_and_keep_the_width_of_a_stretched_beat(coarse_patient):
    ecg = forward.simulate(coarse_patient, forward.Conduction(400, 2000, 2000)).ecg
    plain, stretched = (
        describe(measured_complex(calib.measure(each)), *[lead_moments(coarse_patient)] * 2)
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
