"""In each way of using a command, each option changes what it gives, or a message names it."""

import json
import shutil

import numpy as np
import pytest
from pydicom import examples
from typer.main import get_command

import calib
import forward
from calib.cli.main import app
from calib.cli.options import PatientOptions
from tests.helpers.coarse_grids import coarsen
from tests.helpers.commands import BEAT, run
from tests.helpers.places import STORED_FILES

# These say how a result is worked out or shown, and must not change it. Other tests hold them to
# that. A seed is accepted by every command, whether or not it draws anything.
NEUTRAL = {"--json", "--threads", "--seed", "--backend", "--workers", "--scheduler"}
# The flags that describe a patient take one path, so one command answers for all.
OF_PATIENT = {f"--{name.replace('_', '-')}" for name in vars(PatientOptions())}
REGRESSION = ("--method", "regression")
WAYS = {
    "calibrate an ECG": ("calibrate", "--ecg", "strip.csv", *REGRESSION),
    "calibrate two numbers": ("calibrate", "--qrs", 100, "--axis", 40),
    "calibrate a map": ("calibrate", "--activation-times", "map.csv"),
    "cohort of ECGs": ("cohort", "ecgs.csv", *REGRESSION, "--workers", 1, "--out", "out"),
    "cohort of numbers": ("cohort", "numbers.csv", "--workers", 1, "--out", "out"),
    "measure": ("measure", "strip.csv"),
    "predict": ("predict", "--from", STORED_FILES / "whole-beat-1", "--pacing", "rv"),
    "export": ("export", "older", "--format", "wfdb"),
    "simulate": ("simulate", *BEAT),
    "simulate a strip": ("simulate", *BEAT, "--duration", 0.7),
    "simulate a folder": ("simulate", "--from", "older"),
    "resolution": ("resolution", "--electrode", "V1", "--duration", 0.7),
    "resolution by segment": ("resolution", "--segments"),
    "resolution ranked": ("resolution", "--rank", "--electrode", "V7"),
    "train": ("train", STORED_FILES / "set-1.nc", "--out", "model.nc"),
    "evaluate": ("evaluate", STORED_FILES / "set-1.nc"),
    "uncertainty": ("uncertainty", STORED_FILES / "set-1.nc", "--bins", 2),
}
VALUES = {
    **dict.fromkeys(["--full-beat", "--scan", "--uniform-apd", "--segments", "--rank"], ()),
    **dict.fromkeys(["--no-normalise", "--mirrored", "--with-gains", "--outflow"], ()),
    **dict.fromkeys(["--sample", "--beat", "--draws"], (1,)),
    "--all-beats": (),
    "--beats": ("beats.csv",),
    "--paced-at": ("rv",),
    "--block": ("left",),
    **dict.fromkeys(["--c-myo", "--c-lv", "--c-rv"], (1234,)),
    "--ecg": ("strip.csv",),
    "--qrs": (120,),
    "--axis": (20,),
    "--activation-times": ("map.csv",),
    "--method": ("newuoa",),
    "--pattern": ("right_block",),
    "--model": (STORED_FILES / "polynomial-1.nc",),
    "--out": ("elsewhere",),
    "--sampling-rate": (800,),
    "--units": ("uV",),
    "--leads": ("I,II",),
    "--start": (3,),
    "--beat-at": (99,),
    "--pacing": ("lbb",),
    "--lead": ("40,-60,-55",),
    "--fusion": (0,),
    "--from": ("older",),
    "--format": ("nifti",),
    "--sweep": ("sweep.csv",),
    "--tissue": ("eikonal",),
    "--cell": ("ten-tusscher",),
    "--site": ("rv-apex",),
    "--rate": (120,),
    "--duration": (0.05,),
    "--extra-stimulus": (450,),
    "--alpha": (0.2,),
    "--electrode": ("V8",),
    "--at": ("E=40,-120,-30",),
    "--regressor": ("mars",),
    "--degree": (2,),
    "--epochs": (1,),
    "--bins": (1,),
    "--heart": ("none.nii",),
    "--labels": ("myo=2",),
    "--voxel-size": (2,),
    "--pose": ("atlas",),
    "--scar": ("dead",),
    "--fibres": ("rule",),
    "--electrodes": ("none.csv",),
    "--electrode-order": ("RA,LA",),
    "--torso": ("none.stl",),
    "--torso-labels": ("lung=2",),
    "--torso-spacing": (9,),
    "--layer": (2,),
    "--preset": ("paper",),
    "--conductor": ("epicardial",),
}


def flags_of(way):
    command = get_command(app).commands[WAYS[way][0]]
    flags = {(each.secondary_opts or each.opts)[0] for each in command.params}
    flags = {flag.replace("no-mirrored", "mirrored") for flag in flags if flag.startswith("--")}
    # The grids are coarsened here, so other tests answer for the spacing.
    skipped = {"--spacing"} if way in ("simulate", "measure") else OF_PATIENT
    chosen = {"--from", "--ecg", "--activation-times", "--segments", "--rank"} & set(WAYS[way])
    return sorted(flags - NEUTRAL - skipped - chosen)


@pytest.fixture(scope="module")
def inputs(tmp_path_factory):
    folder = tmp_path_factory.mktemp("inputs")
    calib.write_ecg_csv(
        calib.read_ecg(examples.get_path("waveform"))[:, :6000], folder / "strip.csv"
    )
    patient = forward.make_patient(forward.make_heart(spacing_mm=4))
    times = forward.simulate(patient, forward.Conduction(800, 3000, 3000)).activation_ms
    rows = np.column_stack([patient.heart.to_patient(patient.heart.points), times])[::60]
    np.savetxt(folder / "map.csv", rows, delimiter=",", header="x,y,z,time_ms", comments="")
    (folder / "ecgs.csv").write_text("id,ecg\na,strip.csv\n")
    (folder / "beats.csv").write_text("ecg\nstrip.csv\n")
    (folder / "numbers.csv").write_text("id,qrs,axis\na,100,40\n")
    (folder / "sweep.csv").write_text("c_myo,c_lv,c_rv\n900,2000,3000\n")
    shutil.copytree(STORED_FILES / "calibration-1", folder / "older")
    return folder


def outcome(words, inputs, scratch, monkeypatch):
    """What a run prints, with the sizes of the files that it leaves; and its messages."""
    monkeypatch.chdir(shutil.copytree(inputs, scratch))
    done = run(*words, "--json")
    lines = [json.loads(x) | {"warnings": 0, "doubts": 0} for x in done.stdout.splitlines()]
    sizes = {
        x.relative_to(scratch): x.stat().st_size for x in scratch.rglob("*") if x.suffix == ".nc"
    }
    return (lines, sizes, sorted(path.name for path in scratch.iterdir())), done.stderr


@pytest.mark.slow
@pytest.mark.parametrize("way", WAYS)
def test_each_option_has_an_effect_or_is_told_of(way, inputs, tmp_path, monkeypatch):
    coarsen(monkeypatch)
    monkeypatch.setattr("calib.output.pages.report.render_page", lambda result: "")
    monkeypatch.setattr("calib.output.pages.prediction.render_prediction", lambda result: "")
    plain, _ = outcome(WAYS[way], inputs, tmp_path / "plain", monkeypatch)
    assert plain[0]
    for flag in flags_of(way):
        words = (*WAYS[way], flag, *VALUES[flag])
        found, told = outcome(words, inputs, tmp_path / flag, monkeypatch)
        assert found != plain or f"{flag} has no effect" in told, flag


def test_every_command_with_options_of_its_own_is_tried():
    commands = get_command(app).commands
    for name in set(commands) - {words[0] for words in WAYS.values()}:
        flags = {each.opts[0] for each in commands[name].params if each.opts[0].startswith("--")}
        assert flags - NEUTRAL - OF_PATIENT <= {"--out", "--beats"}, name
    assert {flag for way in WAYS for flag in flags_of(way)} <= set(VALUES)


def test_the_options_of_reading_do_nothing_without_an_ecg():
    flags = ("--sampling-rate", 500, "--start", 0, "--units", "mV")
    done = run(*WAYS["calibrate two numbers"], "--spacing", 4, *flags)
    assert done.exit_code == 0
    assert "--sampling-rate, --units, --start have no effect without --ecg." in done.stderr
