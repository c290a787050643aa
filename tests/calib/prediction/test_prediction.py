"""Predicted pacing, against the second model's, anatomy and what pacing is known to do."""

from dataclasses import replace

import numpy as np
import pytest
from pydicom import examples

import calib
import forward
from calib.inverse.observations.placement import Placer
from calib.prediction.baseline import baseline_of
from calib.prediction.pipeline import predict_from
from calib.prediction.ranking import standings
from calib.prediction.request import make_request
from experiments.truths.beats import network_of
from experiments.truths.recording import twelve_leads
from forward import InputError
from forward.anatomy.building.scar_and_fibres import with_scar
from forward.anatomy.segments import aha_segments


@pytest.fixture(scope="module")
def paced(blocked):
    return {pacing: calib.predict(blocked, pacing) for pacing in ("rv", "biv", "lbb")}


@pytest.fixture(scope="module")
def sinus(tree_beats):
    return calib.measure(twelve_leads(tree_beats["sinus"]["signals"]))


@pytest.fixture(scope="module")
def normal(coarse_patient):
    """From a real normal ECG."""
    ecg = calib.read_ecg(examples.get_path("waveform"))
    return baseline_of(calib.calibrate(ecg, coarse_patient), 0)


def true_map(heart, beat, prediction):
    leads = [(heart.from_patient(np.array(x.position_mm)), x.onset_ms) for x in prediction.leads]
    return network_of(heart, beat).paced(leads)


def spread(times_ms):
    return np.diff(np.percentile(times_ms, [5, 95])).item()


@pytest.mark.parametrize("pacing", ["rv", "biv"])
def test_another_models_paced_beat_is_foretold(coarse_patient, tree_beats, paced, pacing):
    truth = true_map(coarse_patient.heart, tree_beats["left_block"], paced[pacing])
    assert np.corrcoef(paced[pacing].activation_mean_ms, truth)[0, 1] > 0.9
    assert paced[pacing].biventricular_ms.value == pytest.approx(spread(truth), rel=0.15)


def test_resynchronisation_helps_a_left_block_and_no_normal_heart(paced, normal):
    for pacing in ("biv", "lbb"):
        assert paced[pacing].change["lv_activation_ms"].value < -5
        assert paced[pacing].change["lv_delay_ms"].high < -20
        assert predict_from(normal, make_request(pacing)).change["qrs_ms"].low > 0


def test_a_normal_heart_paced_at_the_rv_apex_looks_like_a_patient(normal):
    result = predict_from(normal, make_request("rv"))
    assert 135 < result.qrs_ms.value < 190 and 20 < result.lv_delay_ms.value < 60
    assert -120 < result.axis_deg < 0 and result.ecg.sel(lead="V1").mean() < 0
    unpaced = result.unpaced["biventricular_ms"]
    width = result.biventricular_ms.high - result.biventricular_ms.low
    assert width > 1.5 * (unpaced.high - unpaced.low), "a sinus beat does not tell how it paces"


def test_the_usual_leads_are_where_clinicians_put_them(heart):
    placer = Placer(heart)

    def node(lead):
        offsets = heart.points - heart.from_patient(np.array(lead.position_mm))
        return np.linalg.norm(offsets, axis=1).argmin()

    rv, lv, bundle = map(node, (placer.rv_apex(), placer.lv_lateral(), placer.left_bundle()))
    assert heart.depth_mm[rv, 1] < 2 and heart.apicobasal[rv] < 0.4
    assert aha_segments(heart)[lv] in (5, 6, 11, 12) and heart.transmural[lv] > 0.8
    assert aha_segments(heart)[bundle] in (2, 3, 8, 9) and heart.depth_mm[bundle, 0] < 2
    assert [lead.segment for lead in placer.each_segment()] == list(range(1, 18))


def test_own_leads_keep_their_delays_and_a_late_one_adds_nothing(blocked, paced):
    rv, lv = (lead.position_mm for lead in paced["biv"].leads)
    assert calib.predict(blocked, leads=[rv, lv]).qrs_ms == paced["biv"].qrs_ms
    late = calib.predict(blocked, leads=[calib.PacingLead(rv, 10), calib.PacingLead(lv, 300)])
    np.testing.assert_allclose(
        late.activation_mean_ms, paced["rv"].activation_mean_ms + 10, atol=0.1
    )
    left_first = calib.predict(blocked, leads=[calib.PacingLead(rv, 40), lv])
    assert left_first.lv_delay_ms.value < paced["biv"].lv_delay_ms.value - 15


def test_fusion_goes_from_the_hearts_own_beat_to_pure_pacing(normal):
    pure, early, late = (predict_from(normal, make_request("rv", (), ms)) for ms in (None, 0, 500))
    assert late.biventricular_ms == pure.biventricular_ms
    change = early.change["biventricular_ms"]
    unpaced = early.unpaced["biventricular_ms"]
    assert abs(change.value) < 3 and change.high - change.low < (unpaced.high - unpaced.low) / 2


@pytest.mark.parametrize("share", [0.25, 0.0])
def test_a_lead_in_scar_does_not_capture(coarse_patient, sinus, share):
    as_if_read = replace(coarse_patient.heart, added=np.zeros(coarse_patient.heart.nodes, bool))
    scarred = np.isin(aha_segments(as_if_read), (5, 6, 11, 12))
    patient = forward.make_patient(with_scar(as_if_read, scarred, share, []))
    baseline = baseline_of(calib.calibrate(sinus.beat, patient), 0)
    both, rv = (predict_from(baseline, make_request(pacing)) for pacing in ("biv", "rv"))
    assert [lead.captures for lead in both.leads] == [True, False]
    assert both.qrs_ms == rv.qrs_ms and "does not capture" in both.warnings[-1]
    alone = predict_from(baseline, make_request(leads=[both.leads[1].position_mm]))
    assert alone.change["biventricular_ms"] == calib.Estimate(0, 0, 0)
    assert "No lead captures" in alone.warnings[-1]


@pytest.mark.slow
def test_a_scans_best_segment_is_nearly_the_true_best(coarse_patient, tree_beats, blocked):
    rows = calib.predict(blocked, scan=True).scan
    true = [spread(true_map(coarse_patient.heart, tree_beats["left_block"], row)) for row in rows]
    assert true[0] < min(true) + 5 and true[-1] > min(true) + 15
    assert sorted(row.standing.segment for row in rows) == list(range(1, 18))
    assert rows[0].standing.tied_with_best and not rows[-1].standing.tied_with_best


def test_places_are_compared_within_each_heart_and_scar_comes_last():
    hearts = np.linspace(60, 140, 80)
    times = hearts + np.array([[15], [0], [-30], [0]])
    times[3] += np.tile([-6, 8], 40)
    worse, best, scar, tied = standings([1, 2, 3, 4], times, np.array([1, 1, 0, 1], bool))
    assert [each.rank for each in (best, tied, worse, scar)] == [1, 2, 3, 4]
    assert [each.tied_with_best for each in (tied, worse, scar)] == [True, False, False]
    assert (best.best_probability, scar.best_probability) == (0.5, 0)
    assert worse.behind_best_ms.low == pytest.approx(15)


def test_a_prediction_paces_the_samples_themselves(blocked, paced):
    stimuli = [forward.Stimulus(lead.position_mm) for lead in paced["biv"].leads]
    samples = blocked.samples
    hearts = [
        samples.record(at).replace(stimuli=stimuli, source_mm=4) for at in range(len(samples))
    ]
    beats = list(samples.model.sweep(hearts))
    mean = np.mean([each.activation_ms for each in beats], axis=0)
    np.testing.assert_allclose(paced["biv"].activation_mean_ms, mean, atol=0.2)
    durations = [calib.measure(each.ecg).qrs_ms for each in beats]
    assert paced["biv"].qrs_ms.value == pytest.approx(np.median(durations), abs=0.5)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({}, "nothing to pace with"),
        ({"pacing": "his"}, "no pacing 'his'"),
        ({"pacing": "rv", "leads": [(0, 0, 0)]}, "not both"),
        ({"leads": (10, 20, 30)}, "three numbers"),
        ({"leads": [(900, 0, 0)]}, "from the muscle"),
        ({"pacing": "rv", "fusion_ms": float("nan")}, "cannot start"),
    ],
)
def test_a_bad_request_is_refused(blocked, arguments, message):
    with pytest.raises(InputError, match=message):
        calib.predict(blocked, **arguments)


def test_a_calibration_without_a_posterior_needs_its_ecg(coarse_patient, tree_beats, paced):
    ecg = twelve_leads(tree_beats["left_block"]["signals"])
    again = calib.predict(calib.calibrate(ecg, coarse_patient, method="regression"), "biv")
    assert "worked out" in again.warnings[0]
    assert again.qrs_ms.value == pytest.approx(paced["biv"].qrs_ms.value, abs=1)
    with pytest.raises(InputError, match="Calibrate again with the patient's ECG"):
        calib.predict(calib.calibrate(heart=coarse_patient, qrs_ms=110, axis_deg=50), "rv")
