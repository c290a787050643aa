"""`predict` and `cohort --pacing`: their keys, their files and the page."""

import csv
import json
from dataclasses import replace

import numpy as np
import pytest

import calib
from calib.output.prediction_summary import scan_sentence
from tests.helpers.browser import opened
from tests.helpers.commands import COARSE, read_vti, records, run
from tests.helpers.places import STORED_FILES

OUTCOMES = {"qrs_ms", "lv_delay_ms", "lv_activation_ms", "biventricular_ms"}


def test_the_command_gives_what_python_does_and_its_files_agree(blocked, blocked_folder, tmp_path):
    (record,) = records("predict", "--from", blocked_folder, "--pacing", "biv", "--out", tmp_path)
    assert set(record["change"]) == OUTCOMES < set(record)
    direct = calib.predict(blocked, "biv").to_dict()
    for name in OUTCOMES:
        assert record[name] == pytest.approx(direct[name], abs=1)
    written = calib.measure(calib.read_ecg(tmp_path / "ecg.csv"))
    assert written.axis_deg == pytest.approx(record["axis_deg"], abs=2)
    assert record["qrs_ms"]["low"] < written.qrs_ms < record["qrs_ms"]["high"]
    points, times = read_vti(tmp_path / "activation.vti", "activation_ms")
    for lead in record["leads"]:
        assert times[np.linalg.norm(points - lead["position_mm"], axis=1).argmin()] < 8

    x, y, z = record["leads"][1]["position_mm"]
    (own,) = records("predict", "--from", blocked_folder, f"--lead={x + 1},{y},{z}@25")
    assert own["leads"][0]["onset_ms"] == 25
    assert own["leads"][0]["position_mm"] == pytest.approx([x, y, z])


def test_bad_input_gets_one_message_and_spares_the_calibration(blocked_folder, tmp_path):
    before = (blocked_folder / "report.html").read_bytes()
    for flags, message in (
        ((), "--pacing or --lead"),
        (("--lead", "1,2"), "x,y,z"),
        (("--pacing", "rv", "--out", blocked_folder), "holds a calibration"),
    ):
        done = run("predict", "--from", blocked_folder, *flags)
        assert done.exit_code == 2 and message in done.stderr
    assert (blocked_folder / "report.html").read_bytes() == before
    assert run("predict", "--from", tmp_path, "--pacing", "rv").exit_code == 2


def test_a_folder_of_the_first_release_is_worked_out_from_its_beat():
    (record,) = records("predict", "--from", STORED_FILES / "calibration-1", "--pacing", "rv")
    assert "worked out" in record["warnings"][0] and record["change"]["qrs_ms"]["value"] > 20


@pytest.mark.slow
def test_a_scan_has_a_row_for_each_segment_and_a_page_that_works_offline(blocked_folder, tmp_path):
    rows = records("predict", "--from", blocked_folder, "--scan", "--out", tmp_path)
    assert [row["rank"] for row in rows] == list(range(1, 18))
    assert "gains" in rows[0]["warnings"].pop(0)
    assert json.loads((tmp_path / "prediction.json").read_text())["scan"] == rows
    with opened(tmp_path / "report.html") as page:
        assert "research prediction" in page.locator(".verdict").first.inner_text()
        assert f"(segment {rows[0]['segment']})" in page.locator("#scan").inner_text()
        assert f"{rows[0]['qrs_ms']['value']:.0f} (" in page.locator("#outcomes").inner_text()
        assert page.evaluate("[...document.images].map(i => i.naturalWidth > 500)") == [True] * 3


@pytest.mark.slow
def test_a_cohort_adds_a_prediction_without_fitting_again(blocked_folder, tmp_path):
    table, out = tmp_path / "cohort.csv", tmp_path / "out"
    table.write_text(f"id,ecg,heart,qrs,axis\na,{blocked_folder / 'measured.csv'},,,\nb,,,110,50\n")
    command = ("cohort", table, "--out", out, "--workers", 1, *COARSE)
    assert [row["prediction"] for row in records(*command)] == [None, None]
    first, second = records(*command, "--pacing", "lbb")
    assert first["reused"] and second["prediction"] is None and "no ECG" in second["warnings"][-1]
    (alone,) = records("predict", "--from", out / "a", "--pacing", "lbb")
    assert first["prediction"] == alone
    with (out / "results.csv").open(encoding="utf-8", newline="") as file:
        cell = next(csv.DictReader(file))["change_lv_activation_ms_high"]
    assert float(cell) == pytest.approx(alone["change"]["lv_activation_ms"]["high"], rel=1e-5)
    assert 'href="./a/prediction/report.html"' in (out / "index.html").read_text("utf-8")
    assert (out / "a/prediction/report.html").exists()


def test_the_summary_has_the_measured_beat_and_does_not_oversell_a_scan(blocked, blocked_folder):
    said = run("predict", "--from", blocked_folder, "--scan").stdout
    assert f"with a measured QRS of {blocked.measured.qrs_ms:.0f} ms" in said
    scan = calib.predict(blocked, scan=True)
    for change, words in (
        ((-9, -20, -1), ""),
        ((-9, -20, 4), "not surely"),
        ((9, 2, 20), "slower"),
    ):
        sentence = scan_sentence(
            replace(scan, change={"biventricular_ms": calib.Estimate(*change)})
        )
        assert words in sentence and ("Even there" in sentence) == bool(words)
