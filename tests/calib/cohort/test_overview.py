"""A cohort's table and page, from records of several methods."""

import csv
import json
import re

from calib.cohort.overview import write_overview
from calib.cohort.table import CohortRow
from tests.helpers.places import STORED_FILES

FOCUS = {
    "pattern": "focal",
    "pattern_probability": {"normal": 0.02, "left_block": 0.2, "right_block": 0.03, "focal": 0.75},
    "origin": {"position_mm": [1, 2, 3], "radius_mm": 12.5, "segment": 4},
    "indices": {
        "lv_delay_ms": {"value": -31, "low": -42, "high": -23},
        "lv_activation_ms": {"value": 104, "low": 95, "high": 116},
        "biventricular_ms": {"value": 87, "low": 78, "high": 99},
    },
}


def cells(row):
    found = re.findall("<t[hd].*?>(.*?)</t[hd]>", row, re.DOTALL)
    return [" ".join(re.sub("<.*?>", " ", cell).split()) for cell in found]


def test_findings_reach_both_summaries_and_the_doubtful_come_first(tmp_path):
    old = json.loads((STORED_FILES / "calibration-1" / "result.json").read_text())
    old |= {"doubts": [], "pattern_given": False}
    changes = {
        "old": {"status": "ok", "lv_delay_ms": 7},
        "usual": FOCUS | {"status": "ok", "plausibility": 0.6, "lead_correlation": 0.9},
        "odd": FOCUS | {"status": "ok", "plausibility": 0.0, "lead_correlation": 0.99},
        "poor": {"status": "poor_fit"},
        "wide": {"status": "qrs_out_of_reach"},
    }
    records = [old | change | {"id": name} for name, change in changes.items()]
    records.append({"id": "gone", "error": "No such file."})
    write_overview(tmp_path, [CohortRow(record["id"]) for record in records], records)

    with (tmp_path / "results.csv").open(encoding="utf-8", newline="") as file:
        table = {row["id"]: row for row in csv.DictReader(file)}
    expected = {
        "pattern": "focal",
        "probability_left_block": "0.2",
        "plausibility": "0",
        "origin_segment": "4",
        "origin_radius_mm": "12.5",
        "posterior_lv_delay_ms": "-31",
        "posterior_lv_activation_ms_low": "95",
        "posterior_biventricular_ms_high": "99",
    }
    assert {name: table["odd"][name] for name in expected} == expected
    assert not any(table[row][name] for row in ("old", "gone") for name in expected)

    header, *rows = map(cells, (tmp_path / "index.html").read_text("utf-8").split("<tr>")[1:])
    assert [row[0] for row in rows] == ["gone", "wide", "poor", "odd", "usual", "old"]
    usual, plain = (dict(zip(header, row, strict=True)) for row in rows[-2:])
    assert (usual["Pattern"], usual["Plausibility"]) == ("focal 75 %, basal inferior", "60 %")
    assert (usual["LV delay, ms"], plain["LV delay, ms"]) == ("-31 -42 to -23", "7")
    assert (usual["Biventricular, ms"], plain["Biventricular, ms"]) == ("87 78 to 99", "")
