"""The options that change every heart of a recipe, from the flag or the key to what is stored."""

import json
from dataclasses import replace

import nibabel
import numpy as np
import pytest
import xarray as xr

import calib
import forward
from calib.cli.options import PatientOptions
from calib.inverse.posterior.doubts import judge_model
from calib.inverse.posterior.model import shipped_posterior
from calib.inverse.regression.first_guess import check_model
from calib.inverse.regression.model import shipped_model
from calib.training.checkpoint import open_checkpoint
from calib.training.prior import beat_set
from calib.training.recipe import recipe_from
from calib.training.rows import training_patient
from calib.training.sampling import vary_patient
from forward.errors import InputError
from tests.helpers.commands import BEAT, records, run
from tests.helpers.label_maps import short_axis_stack
from tests.helpers.places import STORED_FILES

RECIPE = calib.Recipe(2, 1, spacing_mm=4.0, ranges={"myo": (800, 2000)}, layer_mm=5)


def top_mm(heart):
    return heart.points[:, 2].max()


@pytest.fixture(scope="module")
def thick_set(tmp_path_factory):
    calib.generate(RECIPE, path := tmp_path_factory.mktemp("sets") / "set.nc", workers=1)
    return path


def test_a_recipe_without_the_options_is_stored_as_release_0_2_0_stored_it():
    then = calib.read_training_set(STORED_FILES / "0.2.0/prior-set.nc").attrs["recipe"]
    assert json.dumps(recipe_from(json.loads(then)).stored()) == then
    # A posterior's layer varies unless it is given, so even the usual value is a choice.
    assert recipe_from(json.loads(then) | {"layer_mm": 3}).stored()["layer_mm"] == 3


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("layer_mm = 9", "layer_mm is 9. Give a number from 0.5 to 8"),
        ('layer_mm = "2"', "layer_mm is '2'"),
        ("outflow = 1", "outflow is 1. Give true or false"),
        ("[variation]\nlayer_mm = -1", "variation.layer_mm is -1"),
        ("[variation]\nlayer_mm = 1\n[prior]", "variation is for a regression"),
    ],
)
def test_a_wrong_value_is_named(line, message, tmp_path):
    (path := tmp_path / "recipe.toml").write_text(f"simulations = 9\nhearts = 1\n{line}")
    with pytest.raises(InputError, match=message):
        calib.read_recipe(path)


def test_a_set_has_its_layers_and_records_them(thick_set):
    table = calib.read_training_set(thick_set)
    assert json.loads(table.attrs["forward_model"])["layer_mm"] == 5
    assert recipe_from(json.loads(table.attrs["recipe"])) == RECIPE
    usual = calib.generate(replace(RECIPE, layer_mm=3), workers=1)
    xr.testing.assert_equal(table.diffusivity, usual.diffusivity)
    assert (table.qrs_ms < usual.qrs_ms).all()


@pytest.mark.parametrize(
    "change",
    [
        {"layer_mm": 3},
        {"layer_mm": 4},
        {"outflow": True},
        {"variation": calib.Variation(layer_mm=1)},
    ],
)
def test_a_set_is_not_replaced_by_one_of_other_hearts(thick_set, change):
    with pytest.raises(InputError, match=f"differs in {next(iter(change))}\\."):
        calib.generate(replace(RECIPE, **change), thick_set)


def test_an_older_set_is_not_replaced_by_one_with_an_option(tmp_path):
    table = calib.read_training_set(STORED_FILES / "set-1.nc")
    calib.write_training_set(table, path := tmp_path / "set.nc")
    with pytest.raises(InputError, match=r"differs in layer_mm\."):
        calib.generate(replace(recipe_from(json.loads(table.recipe)), layer_mm=2), path)


def test_a_run_does_not_resume_without_an_option_that_it_began_with(tmp_path):
    out = tmp_path / "set.nc"
    with pytest.raises(KeyboardInterrupt), open_checkpoint(out, RECIPE.stored(), None) as rows:
        rows.put((0, 0), {})
        raise KeyboardInterrupt
    usual = replace(RECIPE, layer_mm=3).stored()
    with pytest.raises(InputError, match="differs in layer_mm"), open_checkpoint(out, usual, None):
        pass


def test_the_layers_vary_about_the_patients_own_within_their_range(coarse_patient):
    def drawn(deviation):
        variation, random = calib.Variation(layer_mm=deviation), np.random.default_rng(0)
        return [vary_patient(coarse_patient, variation, random).heart.layer_mm for _ in range(999)]

    assert (np.mean(drawn(0.6)), np.std(drawn(0.6))) == pytest.approx((3, 0.6), abs=0.05)
    assert (min(drawn(4)), max(drawn(4))) == (0.5, 8)


def test_layers_that_do_not_vary_draw_no_number(coarse_patient):
    random = np.random.default_rng(0)
    vary_patient(coarse_patient, calib.Variation(shift_mm=1), random)
    # Three for the turn, three for the shift and one for the fibres, as in every release.
    assert random.normal() == np.random.default_rng(0).normal(size=8)[-1]


def test_the_options_reach_the_people_of_a_prior():
    recipe = calib.Recipe(1, 1, spacing_mm=4.0, prior=calib.Prior(), layer_mm=2)
    cut, whole = (
        beat_set.prepare(replace(recipe, outflow=given), 0).model.patient.heart
        for given in (None, True)
    )
    assert recipe.stored()["layer_mm"] == 2
    assert top_mm(whole) > top_mm(cut) + 5


@pytest.mark.parametrize("hearts", [1, ["heart.nii.gz"]])
def test_the_options_reach_generated_hearts_and_the_users_own(hearts, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    nibabel.save(nibabel.Nifti1Image(*short_axis_stack()), "heart.nii.gz")
    recipe = calib.Recipe(1, hearts, spacing_mm=4.0, layer_mm=2)
    cut, whole = (
        training_patient(replace(recipe, outflow=given), 0).heart for given in (False, True)
    )
    assert cut.layer_mm == whole.layer_mm == 2
    assert top_mm(whole) > top_mm(cut) + 5


def test_the_built_in_heart_takes_the_flag_for_outflow_tracts():
    cut, whole = (PatientOptions(spacing=4, outflow=given).load().heart for given in (None, True))
    assert top_mm(whole) > top_mm(cut) + 5
    done = run("simulate", "--from", STORED_FILES / "calibration-1", "--outflow")
    assert "--from has its own patient" in done.stderr


def test_a_model_of_other_layers_is_warned_of(patient):
    warnings, thin = [], replace(patient, heart=replace(patient.heart, layer_mm=2.0))
    check_model(shipped_model(patient.preset), thin, warnings)
    warnings += judge_model(shipped_posterior(), thin, thin)
    assert [each.kind for each in warnings] == ["other_model"] * 2
    assert "trained with 3 mm layers" in warnings[0] and "layers that vary" in warnings[1]
    assert not judge_model(shipped_posterior(), patient, patient)


def test_a_folder_replays_with_the_layers_of_its_flag(tmp_path, monkeypatch):
    monkeypatch.setattr("calib.output.pages.report.render_page", lambda result: "")
    flags = ("--qrs", 90, "--axis", 40, "--method", "regression", "--spacing", 4, "--layer", 5)
    (result,) = records("calibrate", *flags, "--out", tmp_path)
    (replayed,) = records("simulate", "--from", tmp_path)
    assert result["provenance"]["layer_mm"] == 5
    assert replayed["qrs_ms"] == result["simulated"]["qrs_ms"]
    patient, conduction = calib.read_calibrated(tmp_path)
    usual = replace(patient, heart=replace(patient.heart, layer_mm=3.0))
    assert forward.simulate(usual, conduction).activation_ms.max() > replayed["activation_ms"]


def test_a_wrong_flag_is_refused_once(tmp_path):
    (table := tmp_path / "table.csv").write_text("id,qrs,axis\na,100,40\nb,100,40\n")
    for command in (("simulate", *BEAT), ("cohort", table, "--out", tmp_path / "out")):
        done = run(*command, "--layer", 12)
        assert done.exit_code == 2
        assert done.stderr.count("--layer cannot be 12. Give 0.5 to 8 mm.") == 1
