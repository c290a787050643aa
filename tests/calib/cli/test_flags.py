"""Repeated flags, and how messages name an option."""

import ast
import json
import re
from inspect import signature
from pathlib import Path

import numpy as np
import pytest
from typer.main import get_command

import calib
import forward
from calib.cli import output
from calib.cli.main import app
from calib.cli.options import PatientOptions
from forward.support.wording import spelled, worded
from tests.helpers.commands import BEAT, read_vti, records, run
from tests.helpers.places import STORED_FILES

SOURCES = [
    path
    for package in (calib, forward)
    for path in Path(package.__file__).parent.rglob("*.py")
    if "cli" not in path.parts[-2:]
]
FLAGS = {
    flag
    for command in get_command(app).commands.values()
    for option in command.params
    for flag in (*option.opts, *option.secondary_opts)
    if flag.startswith("--")
}


def test_the_last_of_a_repeated_flag_counts_with_a_warning():
    result = run("simulate", *BEAT, "--c-myo=900", "--spacing", 4, "--json")
    warning = "--c-myo was given 2 times. Only the last one counts."
    record = json.loads(result.stdout)
    assert record["c_myo"] == 900 and record["warnings"] == [warning]
    assert result.stderr == f"warning: {warning}\n"


def test_measure_takes_its_limits_from_the_preset(tmp_path):
    records("simulate", *BEAT, "--spacing", 4, "--out", tmp_path)
    ecg = calib.read_ecg(tmp_path / "ecg.csv")
    for flags, limits in (((), "clinical"), (("--preset", "paper"), "paper")):
        (record,) = records("measure", tmp_path / "ecg.csv", *flags)
        assert record["qrs_ms"] == pytest.approx(calib.measure(ecg, limits).qrs_ms, abs=0.1)


def test_repeated_sites_are_paced_together(tmp_path):
    def activation(*sites):
        flags = [word for site in sites for word in ("--site", site)]
        (record,) = records("simulate", *BEAT, "--spacing", 3, *flags, "--out", tmp_path)
        assert not record["warnings"]
        return read_vti(tmp_path / "activation.vti", "activation_ms")[1]

    first, second = activation("rv-apex"), activation("70,0,0")
    assert np.abs(first - second).max() > 40
    assert np.abs(activation("rv-apex", "70,0,0") - np.minimum(first, second)).mean() < 1


def test_repeated_labels_add_up_and_a_role_that_is_renamed_is_told_of(capsys):
    with output.warning_of([]):
        given = PatientOptions(labels=["lv=3,myo=2,scar=5", "rv=1,scar=6+7", "lv=4"]).arguments
    assert given == {"labels": {"lv": 4, "myo": 2, "rv": 1, "scar": [5, 6, 7]}}
    assert "names lv twice" in capsys.readouterr().err


def test_repeated_formats_add_up(tmp_path):
    formats = ("--format", "wfdb", "--format", "nifti")
    (record,) = records("export", STORED_FILES / "calibration-1", *formats, "--out", tmp_path)
    assert {Path(name).suffix for name in record["files"]} == {".hea", ".dat", ".gz"}
    assert not any("--format" in warning for warning in record["warnings"])


@pytest.mark.parametrize(
    ("message", "expected"),
    [
        ("Use a finer `spacing_mm`.", "Use a finer --spacing."),
        ("`labels={'lv': 3, 'scar': [4, 5]}`", "--labels lv=3,scar=4+5"),
        ("`labels='a'` or `mirrored=False`", "--labels a or --no-mirrored"),
        ("`torso` and `dask scheduler`", "`torso` and `dask scheduler`"),
    ],
)
def test_an_argument_is_worded_as_its_flag_only_where_there_is_one(message, expected):
    assert worded(message) == message
    with spelled(
        {"spacing_mm": "--spacing", "labels": "--labels", "mirrored=False": "--no-mirrored"}
    ):
        assert worded(message) == expected


def test_one_warning_as_python_a_command_and_a_command_without_the_flag_give_it(tmp_path):
    patient = forward.make_patient(forward.make_heart(spacing_mm=4))
    result = calib.calibrate(heart=patient, qrs_ms=250, axis_deg=50)
    assert any("a finer `spacing_mm`" in each for each in result.to_dict()["warnings"])
    records("calibrate", "--qrs", 250, "--axis", 50, "--spacing", 4, "--out", tmp_path)
    for name in ("result.json", "report.html"):
        assert "a finer --spacing" in (tmp_path / name).read_text("utf-8")
    assert "--" not in run("demo", "--out", tmp_path / "report.html").stderr


def test_no_module_outside_the_command_line_names_a_flag():
    assert len(SOURCES) > 100
    for path in SOURCES:
        text = re.sub(r"`python -m experiments[^`]*`", "", path.read_text("utf-8"))
        assert not FLAGS & set(re.findall(r"--[a-z-]+\b(?!=csv)", text)), path


def test_every_argument_that_a_message_names_exists():
    public = [getattr(package, name) for package in (calib, forward) for name in package.__all__]
    known = {
        name
        for each in public
        if each is not forward.InputError
        for name in signature(each).parameters
    }
    for path in SOURCES:
        tree = ast.parse(path.read_text("utf-8"))
        docstrings = {node.value for node in ast.walk(tree) if isinstance(node, ast.Expr)}
        for node in set(ast.walk(tree)) - docstrings:
            if isinstance(node, ast.Constant) and isinstance(node.value, str):
                assert set(re.findall(r"`([a-z_]+)[`=]", node.value)) <= known, (path, node.value)
