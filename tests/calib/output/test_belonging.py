"""A folder's files are damaged, removed or exchanged, and no command gives a wrong result."""

import json
import shutil
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest
import xarray as xr
from filelock import FileLock
from hypothesis import example, given, settings
from hypothesis import strategies as st

import calib
import forward
from calib.inverse.posterior.model import shipped_posterior
from calib.output.folder import read_calibrated
from calib.output.names import MANIFEST
from calib.output.samples_file import KIND
from forward.physiology.coarse import CoarseHeart
from forward.physiology.record import Records
from forward.support.store import FORMAT_VERSIONS, write_dataset
from tests.helpers.commands import BEAT, records, run
from tests.helpers.findings import with_findings
from tests.helpers.places import STORED_FILES

COARSE = ("--spacing", 4)
FILES = ("activation.vti", "ecg.csv", "measured.csv", "patient.nc", "result.json", "samples.nc")
HARMS = ("removed", "cut short", "one byte changed", "exchanged", "exchanged with another heart's")
COMMANDS = {
    "predict": ("predict", "--pacing", "rv", "--from"),
    "simulate": ("simulate", "--from"),
    "export": ("export", "--format", "wfdb,opencarp"),
    "resolution": ("resolution", "--segments", "--from"),
}


@pytest.fixture(scope="module", autouse=True)
def no_pages():
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("calib.output.pages.report.render_page", lambda result: "page")
        patch.setattr("calib.output.pages.prediction.render_prediction", lambda result: "page")
        yield


@pytest.fixture(scope="module")
def folders(tmp_path_factory, no_pages):
    """Two ECGs' calibrations on one heart, and one on another; and the same as 0.2.0 kept them."""
    root = tmp_path_factory.mktemp("folders")
    cases = {"own": (1, 600, 3000), "other": (1, 400, 900), "another heart": (2, 600, 3000)}
    for name, (seed, c_myo, c_lv) in cases.items():
        patient = forward.make_patient(forward.make_heart(seed=seed, spacing_mm=4))
        beat = forward.simulate(patient, forward.Conduction(c_myo, c_lv, 3000))
        result = calib.calibrate(beat.ecg, patient, method="regression")
        hearts = Records.of(calib.Population().draw(patient, 8, seed=c_myo), patient.heart)
        samples = calib.Samples(patient, (hearts,), np.zeros(8, int))
        found = replace(with_findings(result, "normal"), samples=samples)
        found.save(root / "today" / name)
        older = shutil.copytree(root / "today" / name, root / "0.2.0" / name)
        record = json.loads((older / "result.json").read_text())
        del record["format_version"], record["doubts"], record["pattern_given"]
        (older / "result.json").write_text(json.dumps(record))
        (older / MANIFEST).unlink()
        (older / "uncalibrated.nc").unlink()
        write_maps_as_samples(found, older)
    return root


def write_maps_as_samples(result, folder):
    """Samples of 0.2.0 were coarse maps, in tenths of a ms, and three sets of diffusivities."""
    times = CoarseHeart(result.patient.heart).mean(result.activation_mean_ms)
    stored = dict.fromkeys(["diffusivities", "driven", "paced"], (("k", "of"), np.ones((1, 3))))
    stored |= {"patterns": ("k", [0]), "times": (("k", "node"), 10 * times[None])}
    write_dataset(xr.Dataset(stored), folder / "samples.nc", KIND)


def harm(path, how, others, at=0.5):
    content = path.read_bytes()
    middle = int(at * len(content))
    if how == "removed":
        path.unlink()
    elif how == "cut short":
        path.write_bytes(content[:middle])
    elif how == "one byte changed":
        path.write_bytes(content[:middle] + bytes([content[middle] ^ 1]) + content[middle + 1 :])
    else:
        shutil.copy(others / ("other" if how == "exchanged" else "another heart") / path.name, path)


def outcome(command, folder):
    """What the command prints and exports, or its one line of error."""
    done = run(*COMMANDS[command], folder, "--json")
    if done.exit_code:
        assert done.exit_code == 2 and not done.stdout
        (line,) = done.stderr.splitlines()
        return line
    exported = {path.name: path.read_bytes() for path in folder.glob("export/*")}
    shutil.rmtree(folder / "export", ignore_errors=True)
    return done.stdout.replace(str(folder), ""), exported


@pytest.fixture(scope="module")
def right(folders):
    return {
        (version, command): outcome(command, folders / version / "own")
        for version in ("today", "0.2.0")
        for command in COMMANDS
    }


def assert_right_or_refused(folders, right, scratch, version, name, how, commands, at=0.5):
    folder = shutil.copytree(folders / version / "own", scratch / "own")
    harm(folder / name, how, folders / version, at)
    for command in commands:
        assert not isinstance(right[version, command], str)
        found = outcome(command, folder)
        assert found == right[version, command] or str(folder) in found, (command, found)


@settings(max_examples=30)
@given(
    st.sampled_from((*FILES, MANIFEST, "uncalibrated.nc", "report.html")),
    st.sampled_from(HARMS),
    st.sampled_from(sorted(COMMANDS)),
    st.floats(0, 0.99),
)
@example("samples.nc", "exchanged", "predict", 0)
@example("activation.vti", "exchanged", "export", 0)
@example("result.json", "exchanged with another heart's", "predict", 0)
def test_a_harmed_calibration_gives_the_right_result_or_one_error(
    folders, right, tmp_path_factory, name, how, command, at
):
    scratch = tmp_path_factory.mktemp("harmed")
    assert_right_or_refused(folders, right, scratch, "today", name, how, [command], at)


@pytest.mark.slow
@pytest.mark.parametrize("how", HARMS)
@pytest.mark.parametrize("name", (*FILES, "uncalibrated.nc", MANIFEST))
def test_every_harm_to_every_file_with_every_command(folders, right, tmp_path, name, how):
    assert_right_or_refused(folders, right, tmp_path, "today", name, how, COMMANDS)


@pytest.mark.parametrize("how", HARMS[3:])
@pytest.mark.parametrize("name", FILES)
def test_an_older_folders_files_are_held_against_its_result(folders, right, tmp_path, name, how):
    assert_right_or_refused(folders, right, tmp_path, "0.2.0", name, how, ["predict", "export"])


def test_a_result_of_another_version_is_noticed(folders, tmp_path):
    for version, other in (("today", "0.2.0"), ("0.2.0", "today")):
        folder = shutil.copytree(folders / version / "own", tmp_path / version)
        shutil.copy(folders / other / "other/result.json", folder)
        assert "another" in outcome("simulate", folder)


def test_an_older_result_without_a_key_is_damaged(folders, tmp_path):
    path = shutil.copytree(folders / "0.2.0/own", tmp_path / "own") / "result.json"
    record = json.loads(path.read_text())
    del record["measured"]
    path.write_text(json.dumps(record))
    assert "result.json is missing or damaged" in outcome("predict", path.parent)


def test_line_ends_and_layout_do_not_count(folders, right, tmp_path):
    folder = shutil.copytree(folders / "today/own", tmp_path / "own")
    (folder / "result.json").write_text(
        json.dumps(json.loads((folder / "result.json").read_text()))
    )
    for name in ("measured.csv", "activation.vti", MANIFEST):
        (folder / name).write_bytes((folder / name).read_bytes().replace(b"\n", b"\r\n"))
    assert outcome("predict", folder) == right["today", "predict"]


@pytest.mark.parametrize("name", ["result.json", MANIFEST])
def test_a_newer_file_asks_for_an_upgrade(folders, tmp_path, name):
    path = shutil.copytree(folders / "today/own", tmp_path / "own") / name
    record = json.loads(path.read_text())
    path.write_text(json.dumps(record | {"format_version": record["format_version"] + 1}))
    assert "newer ecgcalib" in outcome("simulate", path.parent)


def test_each_kind_of_file_has_its_own_version(folders, tmp_path, monkeypatch):
    shipped_posterior().save(tmp_path / "model.nc")
    calib.write_training_set(
        calib.read_training_set(STORED_FILES / "set-1.nc"), tmp_path / "set.nc"
    )
    monkeypatch.setitem(FORMAT_VERSIONS, "model", 1)
    calib.read_training_set(tmp_path / "set.nc")
    with pytest.raises(forward.InputError, match="newer"):
        calib.read_model(tmp_path / "model.nc")


def test_a_folder_that_is_replaced_while_it_is_read_is_refused(folders, tmp_path, monkeypatch):
    folder = shutil.copytree(folders / "today/own", tmp_path / "own")
    read_patient = calib.output.folder.read_patient

    def overtaken(path):
        shutil.copytree(folders / "today/another heart", folder, dirs_exist_ok=True)
        return read_patient(path)

    monkeypatch.setattr("calib.output.folder.read_patient", overtaken)
    with pytest.raises(forward.InputError, match="Another run wrote"):
        read_calibrated(folder)


def test_one_kind_of_result_does_not_go_over_another(folders, tmp_path):
    own = folders / "today/own"
    records("predict", "--from", own, "--pacing", "rv", "--out", tmp_path)
    for words in (("simulate", *BEAT), ("calibrate", "--qrs", 100, "--axis", 40)):
        assert "holds a prediction" in run(*words, *COARSE, "--out", tmp_path).stderr


def test_an_earlier_sweeps_folders_are_told_of(tmp_path):
    (tmp_path / "sweep.csv").write_text("c_myo,c_lv,c_rv\n900,3000,3000\n")
    (tmp_path / "out/2").mkdir(parents=True)
    (found,) = records(
        "simulate", "--sweep", tmp_path / "sweep.csv", *COARSE, "--out", tmp_path / "out"
    )
    assert "from 2 on" in found["warnings"][0]


@pytest.fixture(scope="module")
def cohort(folders, tmp_path_factory):
    """The words of a cohort with one paced row, its folder, and what it printed."""
    root = tmp_path_factory.mktemp("cohort")
    (root / "table.csv").write_text(f"id,ecg\na,{folders / 'today/own/measured.csv'}\n")
    words = ("cohort", root / "table.csv", "--pacing", "rv", "--workers", 1, *COARSE, "--out")
    (found,) = records(*words, root / "out")
    return words, root / "out", found


@pytest.mark.slow
@settings(max_examples=8)
@given(
    st.sampled_from(
        [*FILES, MANIFEST, *(f"prediction/{x}" for x in ("prediction.json", "ecg.csv", MANIFEST))]
    ),
    st.sampled_from(HARMS[:4]),
)
@example("samples.nc", "cut short")
@example("activation.vti", "removed")
@example("prediction/activation.vti", "exchanged")
def test_a_cohort_makes_a_harmed_row_again(folders, cohort, tmp_path_factory, name, how):
    words, first, expected = cohort
    out = shutil.copytree(first, tmp_path_factory.mktemp("again") / "out")
    how = "removed" if name.endswith("prediction.json") and how == "exchanged" else how
    harm(out / "a" / name, how, folders / "today")
    (found,) = records(*words, out)
    assert found == expected | {"reused": name.startswith("prediction/")}
    assert (out / "a" / name).read_bytes() == (first / "a" / name).read_bytes()


@pytest.mark.parametrize(
    "words",
    [
        ("calibrate", "--qrs", 100, "--axis", 40),
        ("demo",),
        ("predict", "--from", "none", "--pacing", "rv"),
        ("simulate", *BEAT),
        ("export", "none"),
        ("resolution",),
        ("anatomy", "none"),
        ("evaluate", "none"),
        ("uncertainty", "none"),
    ],
    ids=lambda words: words[0],
)
def test_a_folder_in_use_is_refused_before_any_work(words, tmp_path):
    with FileLock(tmp_path / ".lock"):
        done = run(*words, "--out", tmp_path)
    assert done.exit_code == 2 and "Another run is writing" in done.stderr


def test_a_model_that_is_being_trained_is_not_trained_again(tmp_path):
    with FileLock(tmp_path / ".model.nc.lock"):
        assert "Another run is writing" in run("train", "x", "--out", tmp_path / "model.nc").stderr


def test_of_two_calibrations_at_once_the_second_is_refused(tmp_path, monkeypatch):
    calibrate, second = calib.calibrate, []
    words = ["calibrate", "--axis", "40", "--spacing", "4", "--out", str(tmp_path / "out"), "--qrs"]

    def meanwhile(*arguments, **keywords):
        program = [sys.executable, "-c", "from calib.cli.main import main; main()", *words, "130"]
        second.append(subprocess.run(program, capture_output=True, text=True))
        return calibrate(*arguments, **keywords)

    monkeypatch.setattr(calib, "calibrate", meanwhile)
    records(*words, 100)
    assert second[0].returncode == 2 and "Another run is writing" in second[0].stderr
    assert json.loads((tmp_path / "out/result.json").read_text())["measured"]["qrs_ms"] == 100
    assert not list(tmp_path.glob("out/.*"))
