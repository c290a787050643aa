"""`calibrate(full_beat=True)`: its derivatives, its truth, its folder and what reads that."""

import json

import nibabel
import numpy as np
import pytest

import calib
import forward
from calib.inverse.likelihoods.t_wave import t_correlation
from calib.output.folder import read_findings
from tests.helpers.commands import COARSE, read_vti, records, run

NORMAL = forward.Conduction(700, 2800, 2800)


@pytest.fixture(scope="module")
def truth(coarse_patient):
    """A beat of the eikonal model, whose durations lengthen to the base and to the back."""
    heart = coarse_patient.heart
    durations = 310 + 60 * heart.apicobasal - 0.5 * heart.points[:, 1] - 30 * heart.transmural
    cells = forward.Repolarisation(durations, slowing=4.0)
    conduction = forward.Conduction(*NORMAL.diffusivities, repolarisation=cells)
    return forward.simulate(coarse_patient, conduction, tissue="eikonal", full_beat=True)


@pytest.fixture(scope="module")
def fitted(coarse_patient, truth):
    return calib.calibrate(truth.ecg, coarse_patient, full_beat=True)


@pytest.fixture(scope="module")
def folder(fitted, tmp_path_factory):
    fitted.save(saved := tmp_path_factory.mktemp("whole"))
    return saved


def test_a_hidden_map_is_found_and_the_conduction_stands(coarse_patient, truth, fitted):
    found, true = fitted.repolarisation, truth.repolarisation_ms
    assert found.t_correlation > 0.95
    assert found.simulated_qt_ms == pytest.approx(found.measured_qt_ms, abs=6)
    # At 3 mm the activation map limits this. The other cell's map is held to 0.8 at 1.5 mm, below.
    assert np.corrcoef(fitted.repolarisation_ms, true)[0, 1] > 0.75
    ends = np.percentile(true - truth.activation_ms, [1, 99])
    for estimate, value in zip(found.apd_ms.values(), ends, strict=True):
        assert estimate.low < value < estimate.high < estimate.low + 70
    assert found.gradients_ms["apex_to_base"].low > 0 > found.gradients_ms["back_to_front"].high

    plain = calib.calibrate(truth.ecg, coarse_patient)
    assert plain.to_dict()["repolarisation"] is None and plain.simulated.beat.time[-1] < 200
    for key in ("diffusivity_mm2_s", "sites", "status", "pattern", "gains"):
        assert fitted.to_dict()[key] == plain.to_dict()[key]
    assert fitted.simulated.qrs_ms == pytest.approx(plain.simulated.qrs_ms, abs=3)


def test_a_hidden_map_is_covered(truth, fitted):
    misses = (fitted.repolarisation_ms - truth.repolarisation_ms) / fitted.repolarisation_sd_ms
    assert np.mean(np.abs(misses) < 1.645) > 0.8


def test_each_sample_makes_the_t_wave(fitted):
    samples = fitted.samples
    for at in (5, 60):
        beat = samples.model.simulate(samples.record(at), tissue="lattice", full_beat=True)
        assert t_correlation(fitted.measured, calib.measure(beat.ecg)) > 0.9


def test_the_folder_holds_the_t_wave_and_replays_it(fitted, folder):
    stored = json.loads((folder / "result.json").read_text())["repolarisation"]
    beats = [calib.read_ecg(folder / name) for name in ("measured.csv", "ecg.csv")]
    window = slice(fitted.measured.qrs_ms, stored["measured_qt_ms"])
    first, second = (beat.sel(time=window).values.ravel() for beat in beats)
    assert np.corrcoef(first, second)[0, 1] == pytest.approx(stored["t_correlation"], abs=0.002)
    assert calib.measure(beats[1]).qt_ms == pytest.approx(stored["simulated_qt_ms"], abs=3)
    assert read_findings(folder, fitted.patient.heart).repolarisation == fitted.repolarisation
    (replayed,) = records("simulate", "--from", folder, "--full-beat")
    assert replayed["qt_ms"] == pytest.approx(stored["simulated_qt_ms"], abs=0.1)
    page = (folder / "report.html").read_text()
    assert 'id="repolarisation"' in page and f"QT: measured {stored['measured_qt_ms']:.0f}" in page


def test_the_exports_have_the_map(fitted, folder, tmp_path):
    calib.export_calibration(folder, tmp_path)
    durations = fitted.repolarisation_ms - fitted.simulation.activation_ms
    for name, values in (("repolarisation_ms", fitted.repolarisation_ms), ("apd_ms", durations)):
        image = nibabel.load(tmp_path / f"{name}.nii.gz").get_fdata()
        assert np.nanmean(image) == pytest.approx(values.mean(), abs=1)
    own, vertices = (
        np.loadtxt(tmp_path / "cell_apd.dat"),
        np.loadtxt(tmp_path / "heart.pts", skiprows=1),
    )
    centres, cells = read_vti(folder / "activation.vti", "cell_apd_ms")
    for vertex, value in zip(vertices[::500] / 1000, own[::500], strict=True):
        near = np.linalg.norm(centres - vertex, axis=1) < 3
        assert cells[near].min() - 0.06 < value < cells[near].max() + 0.06


def test_pacing_is_predicted_with_its_qt_and_a_t_wave_against_the_complex(fitted, folder, tmp_path):
    (paced,) = records("predict", "--from", folder, "--pacing", "rv", "--out", tmp_path)
    assert paced["qt_ms"] == pytest.approx(calib.predict(fitted, "rv").to_dict()["qt_ms"], abs=0.5)
    assert 0 < paced["qt_change_ms"]["value"] < paced["change"]["qrs_ms"]["value"] + 30
    beat, qrs_ms = calib.read_ecg(tmp_path / "ecg.csv"), paced["qrs_ms"]["value"]
    areas = [beat.sel(time=slice(*ends)).sum("time") for ends in ((0, qrs_ms), (qrs_ms + 20, None))]
    assert np.corrcoef(*areas)[0, 1] < -0.6
    assert read_vti(tmp_path / "activation.vti", "repolarisation_ms")[1].min() > 250
    assert 'id="repolarisation"' in (tmp_path / "report.html").read_text()


def test_without_a_t_wave_there_is_a_message_and_the_complex_is_fitted(coarse_patient, tmp_path):
    beat = forward.simulate(coarse_patient, NORMAL).ecg
    flat = beat.pad(time=(0, 400), constant_values=0.0)
    calib.write_ecg_csv(flat.assign_coords(time=np.arange(flat.shape[1])), tmp_path / "flat.csv")
    (result,) = records("calibrate", "--ecg", tmp_path / "flat.csv", *COARSE, "--full-beat")
    assert result["repolarisation"] is None and result["status"] == "ok"
    assert any("T wave is flat" in each for each in result["warnings"])


@pytest.mark.parametrize(
    "target", [("--qrs", 90, "--axis", 40), ("--ecg", "x", "--method", "newuoa")]
)
def test_other_methods_refuse_it(target):
    done = run("calibrate", *target, "--full-beat")
    assert done.exit_code == 2 and "--full-beat" in done.stderr


@pytest.mark.slow
@pytest.mark.parametrize("record", ["JS00004", "JS00274"])
def test_a_real_t_wave_is_fitted_alike_from_either_half_of_its_strip(data, patient, record):
    ecg = calib.read_ecg(data / "ecg" / "chapman" / record)
    halves = [
        calib.calibrate(part, patient, full_beat=True) for part in (ecg[:, :2500], ecg[:, 2500:])
    ]
    for found in (each.repolarisation for each in halves):
        assert found.t_correlation > 0.9
        assert found.simulated_qt_ms == pytest.approx(found.measured_qt_ms, abs=10)
    assert np.sqrt(np.mean((halves[0].repolarisation_ms - halves[1].repolarisation_ms) ** 2)) < 10


@pytest.mark.slow
def test_the_other_cell_models_map_is_found_and_covered():
    from experiments.repolarisation.hearts import make_truth
    from experiments.repolarisation.truths import scores

    hearts = [scores(make_truth(seed)) for seed in (5007, 5009)]
    for found in hearts:
        assert found["r"] > max(0.8, found["prior"] + 0.1)
        assert abs(found["paced_ms"]) < abs(found["unpaced_ms"])
    # One heart's nodes miss together. The first is the worst of eight.
    assert np.mean([found["covered"] for found in hearts]) > 0.8


@pytest.mark.slow
def test_a_t_wave_that_runs_into_the_complex_leaves_its_duration_alone(data, coarse_patient):
    beat = calib.measure(calib.read_ecg(data / "ecg" / "chapman" / "JS00383")).beat
    # Its ST segment and T wave are made to pass 1.8 times as fast.
    clock = beat.time.values
    hurried = clock + 0.8 * (clock - 100).clip(0)
    ecg = beat.copy(data=[np.interp(hurried, clock, lead) for lead in beat.values])
    whole, plain = (calib.calibrate(ecg, coarse_patient, full_beat=on) for on in (True, False))
    assert whole.repolarisation.measured_qt_ms < 230
    assert whole.simulated.qrs_ms == pytest.approx(plain.simulated.qrs_ms, abs=5)


def test_a_t_wave_that_no_heart_makes_is_doubted(coarse_patient, truth):
    ecg = truth.ecg.copy()
    ecg.loc[["V2", "V4", "V6"], 150:] *= -3
    found = calib.calibrate(ecg, coarse_patient, full_beat=True)
    assert any("do not rely on the repolarisation map" in each for each in found.warnings)


def test_a_t_wave_that_the_next_beat_cuts_off_has_no_qt(data):
    ecg = calib.read_ecg(data / "ecg" / "chapman" / "JS00909")  # fibrillation at 184 a minute
    # The beat ends near the wave's peak, 40 ms before the device's QT.
    assert calib.measure(ecg).qt_ms is None
