"""The files that release 0.2.0 stored open whole, and give the numbers that it gave."""

import json
import shutil

import numpy as np
import pytest

import calib
from calib.output.vti import read_vti
from tests.helpers.commands import records
from tests.stored import derived_numbers
from tests.stored.derived_numbers import FITTED, HERE, POSTERIOR, PREDICTION, SET

NUMBERS = json.loads((HERE / "0.2.0/numbers.json").read_text("utf-8"))
# By how much two sound delineators may differ on one beat. No release promises its own limits.
MEASURED_MS = 8


def assert_holds(found, promised, within, place=""):
    """Whatever was `promised` is `found`, to which a later release may add keys."""
    if isinstance(promised, dict):
        for key, value in promised.items():
            assert_holds(found[key], value, within, f"{place}/{key}")
    elif isinstance(promised, list):
        assert len(found) == len(promised), place
        for index, value in enumerate(promised):
            assert_holds(found[index], value, within, f"{place}/{index}")
    elif isinstance(promised, float):
        assert found == pytest.approx(promised, rel=1e-5, abs=within), place
    else:
        assert found == promised, place


@pytest.mark.parametrize(
    ("part", "within"),
    [
        ("prior_set", 1e-6),
        ("fitted_folder", 1e-6),
        # Processors round the sums of single precision differently.
        ("posterior", 2e-3),
        # One count of the WFDB record, in mV.
        pytest.param("exports", 1e-3, marks=pytest.mark.slow),
        # A node may cross its threshold one step sooner or later, in ms.
        pytest.param("replay", 0.2, marks=pytest.mark.slow),
    ],
)
def test_the_files_give_the_releases_numbers(part, within):
    assert_holds(getattr(derived_numbers, part)(), NUMBERS[part], within)


@pytest.mark.slow
def test_the_posterior_still_calibrates():
    """It now only proposes, and the layers lie beside a Purkinje net. The muscle is the same."""
    patient, _ = calib.read_calibrated(FITTED)
    beat, model = calib.read_ecg(FITTED / "measured.csv"), calib.read_model(POSTERIOR)
    result = calib.calibrate(beat, patient, model=model, pattern="normal")
    muscle = result.diffusivity_mm2_s["myo"]
    assert muscle.low < NUMBERS["calibration"]["myo"] < muscle.high
    assert result.to_dict()["provenance"]["posterior_recipe"]["prior"]["c_myo"] == 450


@pytest.mark.slow
def test_the_set_trains_a_posterior_of_its_own_prior(tmp_path):
    calib.train(calib.read_training_set(SET), epochs=2).save(tmp_path / "model.nc")
    model = calib.read_model(tmp_path / "model.nc")
    assert model.prior == calib.read_model(POSTERIOR).prior != calib.Prior()
    assert all(np.isfinite(each).all() and each.any() for each in model.dataset.values())


@pytest.mark.slow
def test_the_folder_is_fitted_again_to_predict_and_may_replace_its_prediction(tmp_path):
    out = shutil.copytree(PREDICTION, tmp_path / "prediction")
    (found,) = records("predict", "--from", FITTED, "--pacing", "biv", "--seed", 3, "--out", out)
    promised = json.loads((PREDICTION / "prediction.json").read_text("utf-8"))
    assert_holds(found["leads"], promised["leads"], 1e-3)
    assert set(promised) <= set(json.loads((out / "prediction.json").read_text("utf-8")))
    assert any("worked out again" in each for each in found["warnings"])
    assert found["unpaced"]["qrs_ms"]["value"] == pytest.approx(
        json.loads((FITTED / "result.json").read_text("utf-8"))["measured"]["qrs_ms"],
        abs=MEASURED_MS,
    )

    heart = calib.read_calibrated(FITTED)[0].heart
    new, old = (read_vti(heart, folder / "activation.vti") for folder in (out, PREDICTION))
    assert set(old) <= set(new)
    assert np.corrcoef(new["unpaced_mean_ms"], old["unpaced_mean_ms"])[0, 1] > 0.7


def test_the_predictions_beat_has_its_stored_axis():
    promised = json.loads((PREDICTION / "prediction.json").read_text("utf-8"))
    beat = calib.read_ecg(PREDICTION / "ecg.csv")
    assert beat.lead.size == 12 and not beat.attrs["warnings"]
    assert calib.measure(beat).axis_deg == pytest.approx(promised["axis_deg"], abs=10)
