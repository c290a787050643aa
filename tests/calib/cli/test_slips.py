"""The ordinary slips of a first use get a remedy, and none passes in silence."""

import inspect
from pathlib import Path

import pytest

import calib
import forward
from calib.training.generation import recipe_warnings
from tests.helpers.commands import records, run
from tests.helpers.label_maps import save, short_axis_stack

OBJECTS = {"patient", "training_set", "recipe", "ecg", "signals"}
TAKING_OBJECTS = [
    function
    for package in (calib, forward)
    for name in package.__all__
    if inspect.isfunction(function := getattr(package, name))
    and next(iter(inspect.signature(function).parameters)) in OBJECTS
]


@pytest.mark.parametrize("function", TAKING_OBJECTS, ids=lambda function: function.__name__)
def test_a_path_in_place_of_an_object_names_the_function_that_makes_one(function):
    parameters = inspect.signature(function).parameters.values()
    required = sum(each.default is each.empty for each in parameters)
    with pytest.raises(forward.InputError, match=r"cannot be a str. Get it from (calib|forward)\."):
        list(function(*["file.nc"] * max(required, 1)))


@pytest.mark.parametrize("function", [calib.export_calibration, calib.read_calibrated])
def test_an_object_in_place_of_a_folder_is_told_to_save(function):
    with pytest.raises(forward.InputError, match="save"):
        function(object())


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["ecg.xml", "heart.nii"], "error: ecg.xml follows no flag"),
        (["--pattern", "lbbb"], "'lbbb' is not one of 'auto', 'normal', 'left_block'"),
    ],
)
def test_a_slip_of_the_command_line_gets_one_line(words, message):
    done = run("calibrate", *words)
    assert done.exit_code == 2 and message in done.stderr and done.stderr.count("\n") == 1
    assert "Value error" not in done.stderr


def test_a_regression_that_the_method_sets_aside_is_warned_of(coarse_patient):
    beat = forward.simulate(coarse_patient, forward.Conduction(500, 3000, 3000))
    model = calib.read_model(Path(calib.__file__).parent / "models" / "clinical.nc")
    for method, warned in (("auto", True), ("regression", False)):
        result = calib.calibrate(beat.ecg, coarse_patient, model=model, method=method)
        assert any("is a regression" in each for each in result.warnings) == warned


def test_replacing_another_ecgs_result_is_warned_of(coarse_patient, tmp_path, caplog, monkeypatch):
    monkeypatch.setattr("calib.output.pages.report.render_page", lambda result: "")
    for c_myo, warned in ((500, False), (500, False), (900, True)):
        beat = forward.simulate(coarse_patient, forward.Conduction(c_myo, 3000, 3000))
        calib.calibrate(beat.ecg, coarse_patient, method="regression").save(tmp_path)
        assert ("another ECG" in caplog.text) == warned


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({}, ""),
        ({"spacing_mm": 3}, "below 400"),
        ({"spacing_mm": 3, "preset": "paper"}, ""),
        ({"prior": calib.Prior()}, "128 simulations"),
    ],
)
def test_a_recipe_that_will_disappoint_says_so_beforehand(options, words):
    said = " ".join(recipe_warnings(calib.Recipe(100, 2, **options)))
    assert words in said and bool(said) == bool(words)


def test_generate_names_the_heart_and_gives_its_remedy_as_toml(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    save(Path("mine.nii"), *short_axis_stack(mirrored=True))
    Path("recipe.toml").write_text('hearts = ["mine.nii"]\nsimulations = 1\nspacing_mm = 4')
    (record,) = records("generate", "recipe.toml", "--out", "set.nc", "--workers", 1)
    first, *others = record["warnings"]
    assert "misjudges" in first and all(each.startswith("Heart 0 (mine.nii)") for each in others)
    assert "mirrored = false in the recipe" in " ".join(others)
