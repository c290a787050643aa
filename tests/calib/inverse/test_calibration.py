"""Calibrations by regression, of known truths and of real patients."""

import csv
import json
from functools import partial

import numpy as np
import pytest

import calib
import forward
from calib.inverse.regression.model import shipped_model
from calib.inverse.verdict import lead_correlation
from calib.output.vti import read_vti
from forward import Conduction, InputError
from forward.presets import PRESETS
from tests.helpers.places import STORED_FILES

by_regression = partial(calib.calibrate, method="regression")


def qrs_error(result):
    return abs(result.simulated.qrs_ms - result.measured.qrs_ms)


@pytest.mark.parametrize("truth", [(400, 2000, 2000), (200, 300, 3000), (250, 3000, 450)])
def test_a_simulated_ecg_gives_back_its_conduction(patient, truth):
    beat = forward.simulate(patient, Conduction(*truth))
    result = by_regression(beat.ecg, patient)
    assert result.status == "ok"
    assert qrs_error(result) < 1
    assert result.simulations <= 7
    for estimate, true in zip(result.diffusivity_mm2_s.values(), truth, strict=True):
        assert estimate.low <= true <= estimate.high
        # The whole range is a factor of 80. In a block, the sound side's layer hardly shows.
        is_hidden = true > 5 * min(truth[1:])
        assert estimate.high / estimate.low < (25 if is_hidden else 20)
    assert 1 / 2 < result.conduction.c_myo / truth[0] < 2
    if abs(beat.lv_delay_ms) > 15:
        assert np.sign(result.simulation.lv_delay_ms) == np.sign(beat.lv_delay_ms)


def test_refinement_scales_the_regression_as_a_whole(patient):
    result = calib.calibrate(heart=patient, qrs_ms=135, axis_deg=60)
    scales = [result.diffusivity_mm2_s[key].value / c for key, c in result.regression.items()]
    assert result.simulations > 4 and abs(scales[0] - 1) > 0.01
    np.testing.assert_allclose(scales, scales[0])


def test_an_axis_out_of_reach_does_not_steer_the_estimate(patient):
    first, second = (calib.calibrate(heart=patient, qrs_ms=90, axis_deg=a) for a in (-70, -160))
    assert first.status == second.status == "axis_out_of_reach"
    assert first.diffusivity_mm2_s == second.diffusivity_mm2_s
    assert abs(first.simulation.lv_delay_ms) < 15
    assert qrs_error(first) < 3


@pytest.mark.parametrize(("qrs_ms", "bound"), [(25, 8000), (400, 100)])
def test_a_duration_out_of_reach_stops_at_the_range(patient, qrs_ms, bound):
    result = calib.calibrate(heart=patient, qrs_ms=qrs_ms, axis_deg=-120)
    assert result.status == "qrs_out_of_reach"
    assert result.conduction.c_myo == pytest.approx(bound, rel=0.01)
    assert "myo" in result.at_bound
    assert all(100 <= c.low <= c.high <= 8000 for c in result.diffusivity_mm2_s.values())


def test_an_estimate_on_its_bound_says_so_though_it_fits(patient):
    result = calib.calibrate(heart=patient, qrs_ms=180, axis_deg=60)
    assert result.status == "ok" and result.to_dict()["at_bound"] == ["myo"]
    assert any("cMyo is at the lower end" in warning for warning in result.warnings)


def test_the_paper_preset_gives_back_its_own_beat(heart):
    patient = forward.make_patient(heart, preset="paper")
    result = by_regression(forward.simulate(patient, Conduction(2000, 12000, 3000)).ecg, patient)
    assert result.status == "ok"
    assert result.conduction.c_lv > 2 * result.conduction.c_rv
    with pytest.raises(InputError, match="`preset='clinical'`"):
        calib.calibrate(
            heart=patient, qrs_ms=80, axis_deg=0, model=shipped_model(PRESETS["clinical"])
        )


def test_lead_correlation_ignores_gain_and_sees_sign(patient):
    ecg = forward.simulate(patient, Conduction(400, 2000, 2000)).ecg
    flipped = ecg * np.where(ecg.lead.isin(["V1", "V2", "V3"]), -1, 1)[:, None]
    assert lead_correlation(calib.measure(ecg), calib.measure(3 * ecg)) == pytest.approx(1)
    assert lead_correlation(calib.measure(ecg), calib.measure(flipped)) == pytest.approx(0.5)


def test_oxford_with_its_own_heart_and_electrodes(data, oxford):
    result = by_regression(calib.read_ecg(data / "cases/oxford-dti004/ecg.csv"), oxford)
    assert result.status == "ok"
    assert qrs_error(result) < 3
    assert result.lead_correlation > 0.5
    assert result.velocity_m_s["myo"].low < 0.65 < result.velocity_m_s["myo"].high


@pytest.mark.slow
def test_dilated_hearts_meet_chapman_records_from_narrow_to_widest(data):
    with (data / "ecg/chapman/reference.csv").open() as file:
        records = sorted(csv.DictReader(file), key=lambda record: -int(record["qrs_ms"]))
    hearts = sorted((data / "hearts/acdc").glob("*_DCM.nii.gz"))
    errors = []
    for path, record in zip(hearts[::5], (records[0], records[15], records[-1]), strict=True):
        ecg = calib.read_ecg(data / "ecg/chapman" / record["record"])
        result = by_regression(ecg, forward.read_heart(path))
        assert np.isfinite(result.simulation.activation_ms).all()
        errors.append(qrs_error(result))
    assert max(errors) <= 3


def test_an_indeterminate_axis_does_not_steer_the_estimate(coarse_patient, monkeypatch):
    ecg = forward.simulate(coarse_patient, forward.Conduction(500, 3000, 1000)).ecg
    assert calib.calibrate(ecg, coarse_patient, method="regression").status == "ok"
    monkeypatch.setattr("calib.ecg.checks.beat_checks.is_indeterminate", lambda leads: True)
    found = calib.calibrate(ecg, coarse_patient, method="regression")
    blind = calib.calibrate(heart=coarse_patient, qrs_ms=found.measured.qrs_ms, axis_deg=-130)
    assert found.status == "axis_out_of_reach" and found.regression == blind.regression
    assert any("indeterminate, so the estimate" in warning for warning in found.warnings)


def test_a_folder_of_format_1_replays_and_exports(tmp_path):
    """It is never written again: it stands for the ones that users hold."""
    folder = STORED_FILES / "calibration-1"
    stored = json.loads((folder / "result.json").read_text("utf-8"))
    patient, conduction = calib.read_calibrated(folder)
    assert [site.onset_ms for site in conduction.sites] == [s["onset_ms"] for s in stored["sites"]]
    beat = forward.simulate(patient, conduction)
    times = read_vti(patient.heart, folder / "activation.vti")["activation_ms"]
    np.testing.assert_allclose(beat.activation_ms, times, atol=0.05)
    replayed = calib.measure(beat.ecg)
    # The beat is the same, and 0.1.0 found its limits by another rule.
    assert replayed.qrs_ms == pytest.approx(stored["simulated"]["qrs_ms"], abs=3)
    assert replayed.axis_deg == pytest.approx(stored["simulated"]["axis_deg"], abs=0.5)
    written = calib.export_calibration(folder, tmp_path)
    assert {".pts", ".hea", ".gz"} <= {path.suffix for path in written}


def test_an_argument_of_the_wrong_kind_names_the_function_that_makes_it(coarse_patient):
    heart, normal = coarse_patient.heart, Conduction(400, 2000, 2000)
    ecg = forward.simulate(coarse_patient, normal).ecg
    for call, maker in (
        (lambda: calib.calibrate(ecg, "heart.nii.gz"), "read_heart"),
        (lambda: calib.calibrate(heart, ecg), "read_ecg"),
        (lambda: calib.measure("ecg.csv"), "read_ecg"),
        (lambda: forward.simulate(heart, normal), "make_patient"),
        (lambda: forward.make_patient(heart, electrodes="places.csv"), "read_electrodes"),
        (lambda: forward.make_patient(heart, torso="skin.stl"), "read_torso"),
    ):
        with pytest.raises(forward.InputError, match=maker):
            call()


@pytest.mark.slow
def test_saving_warns_of_an_export_that_it_outdates(coarse_patient, tmp_path, caplog):
    first, second = (
        calib.calibrate(heart=coarse_patient, qrs_ms=qrs_ms, axis_deg=40) for qrs_ms in (90, 120)
    )
    first.save(tmp_path)
    exported = calib.export_calibration(tmp_path, formats=["wfdb"])
    first.save(tmp_path)
    assert "still has" not in caplog.text
    second.save(tmp_path)
    assert "still has export" in caplog.text and all(path.exists() for path in exported)
