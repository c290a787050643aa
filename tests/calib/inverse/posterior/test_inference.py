"""The shipped posterior, against beats of the second model and real records."""

import math
from dataclasses import replace

import numpy as np
import pytest

import calib
import forward
from calib.inverse.observations.beats import ObservedBeat
from calib.inverse.posterior import inference
from calib.inverse.posterior.model import shipped_posterior
from calib.inverse.posterior.plausibility import IMPLAUSIBLE
from calib.inverse.posterior.summaries import origin_of, summarise
from calib.population.prior import PATTERNS, pattern_index
from experiments.truths.recording import twelve_leads
from forward.anatomy.building.scar_and_fibres import with_scar
from forward.anatomy.segments import aha_segments
from tests.helpers.commands import COARSE, records


def infer(patient, measured, pattern="auto", seed=0):
    """The findings of `calibrate`, without its lattice beats."""
    model, beats = shipped_posterior(), [ObservedBeat(measured, pattern_index(pattern))]
    samples, _, (proposal,) = inference.infer(patient, beats, model, seed)
    return replace(
        summarise(samples, inference.prior_of(patient, model)),
        pattern=PATTERNS[proposal.chances.argmax()],
        plausibility=proposal.plausibility,
        origin=origin_of(samples, 0),
    )


@pytest.fixture(scope="module")
def measured(tree_beats):
    return {kind: calib.measure(twelve_leads(beat["signals"])) for kind, beat in tree_beats.items()}


@pytest.fixture(scope="module")
def found(coarse_patient, measured):
    return {kind: infer(coarse_patient, each) for kind, each in measured.items()}


def rms(values):
    return np.sqrt(np.mean(np.square(values)))


@pytest.mark.parametrize(
    ("kind", "least_r"), [("sinus", 0.8), ("left_block", 0.9), ("right_block", 0.9), ("focal", 0.9)]
)
def test_another_models_map_is_recovered_within_the_intervals(tree_beats, found, kind, least_r):
    truth, findings = tree_beats[kind]["activation_ms"], found[kind]
    errors = findings.activation_mean_ms - truth
    assert np.corrcoef(findings.activation_mean_ms, truth)[0, 1] > least_r
    assert np.mean(np.abs(errors) < 1.645 * findings.activation_sd_ms) > 0.75
    assert np.median(findings.activation_sd_ms) < 0.7 * truth.std(), "a wide interval covers all"
    assert findings.pattern == kind.replace("sinus", "normal")
    assert (findings.origin is not None) == (kind == "focal")


def test_a_focus_is_inside_its_radius(coarse_patient, tree_beats, found):
    heart, origin = coarse_patient.heart, found["focal"].origin
    true = heart.to_patient(heart.points[tree_beats["focal"]["activation_ms"].argmin()])
    assert np.linalg.norm(true - origin.position_mm) < origin.radius_mm < 35


def test_the_indices_hold_those_of_the_true_map(tree_beats, found):
    for kind, sign in (("left_block", 1), ("right_block", -1)):
        indices = found[kind].indices
        early, late = np.percentile(tree_beats[kind]["activation_ms"], [5, 95])
        assert indices["biventricular_ms"].value == pytest.approx(late - early, rel=0.15)
        assert min(sign * indices["lv_delay_ms"].low, sign * indices["lv_delay_ms"].high) > 5


def test_the_answer_depends_on_neither_the_seed_nor_the_gain(coarse_patient, measured, found):
    first = found["sinus"].activation_mean_ms
    louder = replace(measured["sinus"], beat=3 * measured["sinus"].beat)
    assert rms(infer(coarse_patient, louder).activation_mean_ms - first) < 0.01
    again = infer(coarse_patient, measured["sinus"], seed=1).activation_mean_ms
    assert 0 < rms(again - first) < 1


def test_a_slower_beat_has_slower_muscle(coarse_patient, measured, found):
    beat = measured["sinus"].beat
    time_ms = np.arange(1.25 * beat.time[0], 1.25 * beat.time[-1]).round()[1:-1]
    slow = beat.assign_coords(time=1.25 * beat.time).interp(time=time_ms)
    slower = infer(coarse_patient, calib.measure(slow), pattern="normal")
    assert (
        np.median(slower.samples.diffusivities[:, 0] / found["sinus"].samples.diffusivities[:, 0])
        < 0.85
    )


@pytest.mark.slow
def test_missing_leads_widen_the_answer(coarse_patient, measured, found):
    limbs = infer(coarse_patient, calib.measure(measured["focal"].beat[:6]), pattern="focal")
    assert limbs.origin.radius_mm > found["focal"].origin.radius_mm


@pytest.mark.slow
def test_known_scar_is_late(coarse_patient):
    scarred = np.isin(aha_segments(coarse_patient.heart), (5, 6, 11, 12))
    patient = forward.make_patient(with_scar(coarse_patient.heart, scarred, 0.1, []))
    beat = forward.HeartModel(patient).simulate(calib.Population().typical)
    known, unknown = (
        infer(each, calib.measure(beat.ecg), pattern="normal").activation_mean_ms
        for each in (patient, coarse_patient)
    )
    assert known[scarred].mean() > known[~scarred].mean() + 10
    assert np.std(known - beat.activation_ms) < 0.8 * np.std(unknown - beat.activation_ms)


def test_a_negated_ecg_is_implausible(coarse_patient, measured, found):
    beat = measured["sinus"].beat
    negated = infer(coarse_patient, calib.measure(beat.copy(data=-beat.values)))
    assert negated.plausibility < IMPLAUSIBLE < found["sinus"].plausibility


def test_a_known_pattern_is_taken_as_given_and_the_beat_starts_at_its_focus(measured, tmp_path):
    calib.write_ecg_csv(measured["left_block"].beat, path := tmp_path / "beat.csv")
    (record,) = records("calibrate", "--ecg", path, "--pattern", "focal", *COARSE)
    assert record["pattern_probability"]["focal"] == 1 and record["origin"]["segment"] > 0
    first, origin = record["sites"][0], record["origin"]
    assert first["in_muscle"]
    assert math.dist(first["position_mm"], origin["position_mm"]) < origin["radius_mm"]
    assert [each["segment"] for each in record["segments"]] == list(range(1, 19))
    with pytest.raises(forward.InputError, match="`pattern` is 'lbbb'"):
        calib.calibrate(measured["sinus"].beat, pattern="lbbb")


@pytest.mark.slow
def test_the_halves_of_a_real_strip_agree_and_two_people_do_not(data, coarse_patient):
    maps = []
    for record in sorted((data / "ecg/chapman").glob("*.hea"))[:6]:
        ecg = calib.read_ecg(record)
        halves = ecg[:, : ecg.shape[1] // 2], ecg[:, ecg.shape[1] // 2 :]
        maps.append(
            [infer(coarse_patient, calib.measure(half)).activation_mean_ms for half in halves]
        )
    first, second = np.swapaxes(maps, 0, 1)
    within = np.median(list(map(rms, first - second)))
    assert within < 3 and np.median(list(map(rms, first - np.roll(second, 1, 0)))) > 2 * within
