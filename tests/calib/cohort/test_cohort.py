"""Cohorts: awkward tables, bad patients, and reruns."""

import csv
import json
import re
import subprocess
import sys
from pathlib import Path
from urllib.parse import unquote

import numpy as np
import openpyxl
import pytest
from pydicom import examples
from typer.testing import CliRunner

import calib
import forward
from calib.cli.main import app
from calib.cohort.table import CohortRow, read_cohort
from tests.helpers.waiting import unending_program, wait_until

QUICK = ["--spacing", "3", "--method", "regression"]
HOSTILE = ["=1+1", "../up", "<script>x</script>", "results.csv"]


def cohort(table, out):
    arguments = ["cohort", str(table), "--out", str(out), "--workers", "1", "--json", *QUICK]
    result = CliRunner().invoke(app, arguments, catch_exceptions=False)
    return result, [json.loads(line) for line in result.stdout.splitlines()]


def results(out):
    with (out / "results.csv").open(encoding="utf-8", newline="") as file:
        return list(csv.DictReader(file))


def write_beat(patient, c_myo, path):
    beat = forward.simulate(patient, forward.Conduction(c_myo, 2500, 2500))
    calib.write_ecg_csv(calib.measure(beat.ecg).beat, path)


def test_bad_rows_stop_nothing_and_ids_stay_text(tmp_path):
    good = "".join(f"{name};;;{100 + 10 * at},5;50\r\n" for at, name in enumerate(HOSTILE))
    bad = "gone;missing.dcm;;;\r\nheartless;;none.nii;90;0\r\nGONE;;;90;0\r\nword;;;wide;0\r\n"
    table, out = tmp_path / "cohort.csv", tmp_path / "deep" / "out"
    text = f"Study 7\r\nID;ECG;Heart;QRS (ms);Axis\r\n{good}{bad}far;;;21;50\r\n"
    table.write_text(text, encoding="utf-16", newline="")
    result, records = cohort(table, out)
    assert result.exit_code == 2
    assert [record["id"] for record in records[:4]] == HOSTILE
    assert records[1]["measured"]["qrs_ms"] == 110.5
    causes = ("missing.dcm: no such file", "none.nii: no such file", "used before", "'wide'")
    for record, cause in zip(records[4:8], causes, strict=True):
        assert cause in record["error"] and cause in result.stderr

    assert {path.name for path in out.parent.iterdir()} == {"out"}
    rows = results(out)
    assert [row["id"] for row in rows[:2]] == ["'=1+1", "../up"]
    assert (rows[0]["heart"], rows[0]["electrodes"], rows[4]["heart"]) == ("built-in", "atlas", "")
    for domain, estimate in records[1]["diffusivity_mm2_s"].items():
        found = [float(rows[1][f"c_{domain}{end}"]) for end in ("", "_low", "_high")]
        assert found == pytest.approx([estimate[end] for end in ("value", "low", "high")], 1e-5)
    index = (out / "index.html").read_text(encoding="utf-8")
    assert "<script" not in index
    links = re.findall(r'href="\./([^"]+)"', index)
    assert len(links) == 5 and links[0] == "far/report.html"
    assert all((out / unquote(link)).is_file() for link in links)


@pytest.mark.slow
def test_a_rerun_does_only_what_is_missing_or_changed(tmp_path, coarse_patient):
    table, out = tmp_path / "cohort.csv", tmp_path / "out"
    table.write_text("id,ecg,heart\n" + "".join(f"00{n},{n}.csv,\n" for n in range(3)))
    for number in range(3):
        write_beat(coarse_patient, 500 + 100 * number, tmp_path / f"{number}.csv")

    def written():
        return [(out / f"00{n}" / "result.json").stat().st_mtime_ns for n in range(3)]

    _, first = cohort(table, out)
    before = written()
    write_beat(coarse_patient, 1500, tmp_path / "1.csv")
    (out / "002" / "report.html").unlink()
    result, second = cohort(table, out)
    assert result.exit_code == 0
    assert [a == b for a, b in zip(before, written(), strict=True)] == [True, False, False]
    assert [record.pop("reused") for record in first] == [False] * 3
    assert [record.pop("reused") for record in second] == [True, False, False]
    assert "Reused 1 of 3 rows, whose inputs have not changed: 000." in result.stderr
    assert [a == b for a, b in zip(first, second, strict=True)] == [True, False, True]


@pytest.mark.slow
def test_a_killed_run_on_two_workers_resumes_to_the_same_table(tmp_path):
    table, out = tmp_path / "cohort.csv", tmp_path / "out"
    table.write_text("id,qrs,axis\n" + "".join(f"p{n},{90 + 5 * n},40\n" for n in range(5)))
    command = [Path(sys.executable).with_name("ecgcalib"), "cohort", table, "--out", out, *QUICK]
    program = unending_program("calib.cohort.one_patient.calibrate", call=5)
    with subprocess.Popen([*program, *command[1:], "--workers", "1"]) as process:
        wait_until(lambda: process.poll() is not None or (out / "p1" / "result.json").exists())
        process.kill()
    assert not (out / "results.csv").exists()
    assert "not finished" in (out / "index.html").read_text(encoding="utf-8")
    subprocess.run([*command, "--workers", "2"], check=True)
    cohort(table, tmp_path / "undisturbed")
    assert results(out) == results(tmp_path / "undisturbed")


@pytest.mark.slow
def test_a_row_picks_its_beat_and_miswired_leads_are_never_ok(tmp_path, data):
    """LUDB's record 45 has one ventricular premature beat among paced ones."""
    record = data / "ecg/ludb/45.hea"
    usual, premature = calib.measure(calib.read_ecg(record)).beat_groups[:2]
    good = calib.read_ecg(examples.get_path("waveform"))
    swapped = good.copy()
    swapped[:6] = good.values[[0, 2, 1, 4, 3, 5]] * np.c_[[-1, 1, 1, 1, 1, 1]]
    calib.write_ecg_csv(swapped, tmp_path / "swapped.csv")
    (table := tmp_path / "cohort.csv").write_text(
        f"id,ecg,beat_at\na,{record},\nb,{record},{premature.times_s[0]}\nc,swapped.csv,\n"
    )
    first, second, third = cohort(table, tmp_path / "out")[1]
    assert abs(premature.qrs_ms - usual.qrs_ms) > 20
    assert [each["measured"]["qrs_ms"] for each in (first, second)] == [
        usual.qrs_ms,
        premature.qrs_ms,
    ]
    assert third["status"] == "poor_fit" and "arms_swapped" in " ".join(third["warnings"])


def test_a_users_own_results_are_never_replaced(tmp_path):
    (tmp_path / "results.csv").write_text("id,qrs,axis\na,90,0\n")
    result, _ = cohort(tmp_path / "results.csv", tmp_path)
    assert result.exit_code == 2 and "not from an earlier run" in result.stderr
    assert [path.name for path in tmp_path.iterdir()] == ["results.csv"]


@pytest.mark.parametrize("mark", [",", ";", "\t"])
def test_paths_with_spaces_and_commas_are_read_whole(tmp_path, mark):
    cells = [["note", "id", "ecg", "heart"], ["a; b", "0012", "my ecgs\\1, rest.xml", ""]]
    with (tmp_path / "table.csv").open("w", encoding="utf-8-sig", newline="") as file:
        csv.writer(file, delimiter=mark).writerows(cells)
    (row,) = read_cohort(tmp_path / "table.csv")
    assert (row.id, row.ecg, row.heart) == ("0012", tmp_path / "my ecgs" / "1, rest.xml", None)


def test_a_workbook_is_read_as_it_shows(tmp_path):
    book, path = openpyxl.Workbook(), tmp_path / "cohort.xlsx"
    book.active.append(["Notes on the study"])
    sheet = book.create_sheet("Patients")
    for row in (["ID", "ECG", "QRS", "Axis"], [7, None, 101.5, -30], [], ["008", "a b.xml"]):
        sheet.append([None, *row])
    sheet["B2"].number_format = "000"
    book.save(path)
    assert read_cohort(path) == [
        CohortRow("007", qrs_ms=101.5, axis_deg=-30),
        CohortRow("008", tmp_path / "a b.xml"),
    ]
    sheet["C4"] = '=B4&".xml"'
    book.save(path)
    with pytest.raises(forward.InputError, match="formulas with no values"):
        read_cohort(path)
    path.write_bytes(path.read_bytes()[:900])
    with pytest.raises(forward.InputError, match="not a readable xlsx"):
        read_cohort(path)


def test_a_guessed_code_page_is_told_and_rs_gaps_are_empty(tmp_path):
    (tmp_path / "table.csv").write_bytes(
        "id,heart,qrs,axis\nJosé,NA,90,0\nNA,,90,0".encode("cp1252")
    )
    first, second = read_cohort(tmp_path / "table.csv")
    assert (first.id, first.heart, second.id, second.warnings) == ("José", None, "NA", ())
    assert "CSV UTF-8" in first.warnings[0]


def test_a_file_under_another_heading_is_not_passed_over_in_silence(tmp_path):
    (path := tmp_path / "table.csv").write_text(
        "id,ecg,Heart file,electrode,heart rate,heart disease\n"
        "a,a.xml,a.nii.gz,places/a,71.5,yes\nb,b.xml,,,60,no\n"
    )
    first, second = read_cohort(path)
    heart, electrodes = first.warnings
    assert "'Heart file'" in heart and "built-in" in heart and "call it electrodes" in electrodes
    assert not second.warnings
