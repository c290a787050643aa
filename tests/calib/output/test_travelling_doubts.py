"""A doubt decides the status, and reaches everything that is made from its result."""

import ast
import csv
import json
import pickle
import shutil
from dataclasses import replace

import pytest
from pydicom import examples

import calib
import forward
from calib.ecg.checks.swaps import SWAPS
from calib.inverse.verdict import status_of
from forward.patient_file import read_patient, write_patient
from forward.support.doubts import caution, fault
from forward.torso.leads import LEADS
from tests.helpers.commands import records, run
from tests.helpers.ecg_forms import high_passed
from tests.helpers.electrodes import exchanged
from tests.helpers.places import ROOT, STORED_FILES

COARSE = ("--spacing", 4)
ECG = calib.read_ecg(examples.get_path("waveform"))


@pytest.fixture(scope="module")
def small():
    return forward.make_patient(forward.make_heart(spacing_mm=4))


def kinds(record):
    return {each["kind"] for each in record["doubts"]}


@pytest.mark.parametrize(
    ("warnings", "status"),
    [
        (["The apex was closed.", caution("printout", "")], "ok"),
        ([caution("axis_out_of_reach", "a")], "axis_out_of_reach"),
        ([caution("axis_out_of_reach", "a"), fault("arms_swapped", "b")], "poor_fit"),
        ([fault("implausible", "a"), fault("qrs_out_of_reach", "b")], "qrs_out_of_reach"),
    ],
)
def test_the_doubts_decide_the_status(warnings, status):
    assert status_of(warnings) == status == status_of(pickle.loads(pickle.dumps(warnings)))


def test_a_doubt_about_the_anatomy_survives_its_file_and_fails_the_fit(small, tmp_path):
    doubt = fault("ventricles_swapped", "Check `labels`.")
    write_patient(replace(small, warnings=("A repair.", doubt)), tmp_path / "patient.nc")
    result = calib.calibrate(heart=read_patient(tmp_path / "patient.nc"), qrs_ms=100, axis_deg=50)
    assert (result.status, result.doubts[0].kind) == ("poor_fit", "ventricles_swapped")
    assert "A repair." in result.warnings and "A repair." not in result.doubts


def test_every_swap_that_is_warned_of_is_a_fault(data):
    warned = 0
    for path in sorted((data / "ecg/chapman-more").glob("*.hea"))[:12]:
        for pair in (("LA", "LL"), ("V4", "V5")):
            found = calib.measure(exchanged(calib.read_ecg(path), *pair))
            is_told = any("true name" in each for each in found.warnings)
            assert is_told == bool(found.lead_faults) == (status_of(found.warnings) == "poor_fit")
            warned += is_told
    assert warned >= 20


def test_the_real_swap_that_moved_a_focus(data):
    swapped = "II,I,-III,aVR,aVF,aVL,V1,V2,V3,V4,V5,V6"
    ecg = calib.read_ecg(data / "ecg/chapman-more/JS00356", leads=swapped)
    assert status_of(calib.measure(ecg, beat_at=1.254).warnings) == "poor_fit"


def test_an_ecg_that_no_heart_of_the_model_makes_is_a_fault(small):
    found = calib.measure(ECG)
    signs = [[-1 if at < 6 else (-1) ** at] for at in range(12)]
    scrambled = found.beat.copy(data=found.beat.values * signs)
    doubts = calib.calibrate(scrambled, small).doubts
    assert ("implausible", "fault") in [(each.kind, each.severity) for each in doubts]


@pytest.fixture(scope="module")
def cohort(tmp_path_factory):
    """A swapped ECG and one without chest leads, both given a pattern."""
    folder = tmp_path_factory.mktemp("doubts")
    calib.write_ecg_csv(exchanged(ECG, "RA", "LA"), folder / "swapped.csv")
    calib.write_ecg_csv(ECG.sel(lead=list(LEADS[:6])), folder / "limbs.csv")
    (folder / "table.csv").write_text("id,ecg\nlimbs,limbs.csv\nswapped,swapped.csv\n")
    flags = ("--pacing", "rv", "--pattern", "left_block", "--workers", 1, *COARSE)
    found = records("cohort", folder / "table.csv", *flags, "--out", folder / "out")
    return folder / "out", {each["id"]: each for each in found}


@pytest.mark.parametrize(("row", "kind"), [("swapped", "arms_swapped"), ("limbs", "missing_leads")])
def test_a_doubt_reaches_every_prediction_export_table_and_page(cohort, tmp_path, row, kind):
    out, record = cohort[0], cohort[1][row]
    doubt = next(each for each in record["doubts"] if each["kind"] == kind)
    assert record["warnings"].count(doubt["message"]) == 1
    made = [
        record["prediction"],
        *records("predict", "--from", out / row, "--pacing", "biv"),
        *records("simulate", "--from", out / row),
        *records("export", out / row, "--format", "opencarp", "--out", tmp_path),
        records("resolution", "--from", out / row, "--segments")[0],
    ]
    for each in made:
        assert doubt in each["doubts"] and doubt["message"] in each["warnings"]
    assert made[1]["status"] == record["status"]
    assert doubt in json.loads((tmp_path / "export.json").read_text())["doubts"]
    assert kind in (tmp_path / "heart.par").read_text()
    with (out / "results.csv").open(encoding="utf-8") as file:
        (cells,) = (each for each in csv.DictReader(file) if each["id"] == row)
    assert kind in cells[f"{doubt['severity']}s"].split()
    for page in ("index.html", f"{row}/report.html", f"{row}/prediction/report.html"):
        assert doubt["message"][:30] in (out / page).read_text("utf-8")
    assert f"<small>{kind}</small>" in (out / "index.html").read_text("utf-8")


def test_a_given_pattern_is_shown_as_given_everywhere(cohort):
    out, record = cohort[0], cohort[1]["limbs"]
    assert record["pattern_given"] and record["prediction"]["pattern_given"]
    pages = {
        "index.html": "<small>given",
        "limbs/report.html": "Given, not found: left bundle",
        "limbs/prediction/report.html": "(as given)",
    }
    for page, words in pages.items():
        text = (out / page).read_text("utf-8")
        assert words in text and "&gt; 99 %" not in text


def test_only_a_pattern_that_the_ecg_contradicts_is_doubted(small):
    told = {
        name: calib.calibrate(ECG, small, pattern=name)
        for name in ("auto", "normal", "right_block")
    }
    assert [each.pattern_given for each in told.values()] == [False, True, True]
    doubts = [
        [x for x in each.doubts if x.kind == "pattern_contradicted"] for each in told.values()
    ]
    assert list(map(len, doubts)) == [0, 0, 1] and "by itself it is normal" in doubts[2][0]


def test_an_older_folders_warnings_and_status_travel_too(tmp_path):
    folder = shutil.copytree(STORED_FILES / "whole-beat-1", tmp_path / "older")
    result = json.loads((folder / "result.json").read_text())
    result |= {"status": "poor_fit", "warnings": ["The arm electrodes look swapped."]}
    result["pattern_probability"] = dict.fromkeys(result["pattern_probability"], 0) | {"normal": 1}
    (folder / "result.json").write_text(json.dumps(result))
    (found,) = records("predict", "--from", folder, "--pacing", "rv")
    assert (found["status"], found["pattern_given"]) == ("poor_fit", True)
    assert result["warnings"][0] in found["warnings"]
    assert run("simulate", "--from", folder).stderr.count("Do not use") == 1


@pytest.mark.slow
def test_a_monitors_high_pass_is_doubted_when_the_t_wave_is_fitted(small):
    for ecg, is_doubted in ((ECG, False), (high_passed(ECG), True)):
        result = calib.calibrate(ecg, small, full_beat=True)
        assert ("high_pass" in kinds(result.to_dict())) == is_doubted


def test_the_manual_lists_every_kind_of_doubt():
    trees = (
        ast.parse(x.read_text("utf-8"))
        for p in ("calib", "forward")
        for x in (ROOT / p).rglob("*.py")
    )
    calls = [node for tree in trees for node in ast.walk(tree) if isinstance(node, ast.Call)]
    made = {
        (call.func.id, call.args[0].value)
        for call in calls
        if getattr(call.func, "id", "") in ("fault", "caution")
        and isinstance(call.args[0], ast.Constant)
    }
    assert len(made) > 30
    page = (ROOT / "docs/reference/doubts.md").read_text("utf-8")
    sections = dict(
        zip(("fault", "caution"), page.split("## Faults")[1].split("## Cautions"), strict=True)
    )
    for severity, kind in made | {("fault", swap.name) for swap in SWAPS}:
        assert f"`{kind}`" in sections[severity], kind
