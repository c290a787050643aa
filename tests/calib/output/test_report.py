"""The summary, the figures and the report, the last in a real browser."""

import base64
from dataclasses import replace

import numpy as np
import pytest
from matplotlib.figure import Figure

from calib import Estimate
from calib.inverse.findings import SegmentTime
from calib.output.figures.activation import activation_figure, posterior_figure
from calib.output.figures.calibration import ecg_figure
from calib.output.pages.activation_view import activation_view
from calib.output.pages.report import render_page
from calib.output.summary import estimate_rows, summary_text
from tests.helpers.browser import opened

HOSTILE = '<img src="x" onerror="console.error(1)"> & </script>'


@pytest.fixture(scope="module")
def result(regressed):
    return replace(regressed, warnings=(HOSTILE,))


def test_the_report_works_offline_and_its_map_turns(focal, tmp_path):
    replace(focal, warnings=(HOSTILE,)).save(tmp_path)
    with opened(tmp_path / "report.html") as page:
        canvas = page.locator("#heart")
        pictures = [canvas.evaluate("canvas => canvas.toDataURL()")]
        canvas.drag_to(
            canvas, source_position={"x": 100, "y": 150}, target_position={"x": 220, "y": 170}
        )
        pictures.append(canvas.evaluate("canvas => canvas.toDataURL()"))
        page.select_option("#surface", "inner")
        pictures.append(canvas.evaluate("canvas => canvas.toDataURL()"))
        page.select_option("#shown", label="One lattice beat")
        pictures.append(canvas.evaluate("canvas => canvas.toDataURL()"))
        assert page.locator("h2").first.inner_text() == "Ectopic or paced focus"
        lead = page.locator("#posterior").inner_text()
        assert all(text in lead for text in ("88 %", "mid inferolateral", "14 mm", "41 %"))
        assert len(set(pictures)) == 4 and min(map(len, pictures)) > 30_000
        assert page.locator("li").all_text_contents() == [HOSTILE]


def test_figures_and_the_notebook_view(result):
    figures = result.figures()
    assert {"ecg", "activation", "segments", "torso", "training"} <= set(figures)
    assert all(isinstance(figure, Figure) for figure in figures.values())
    cell = result._repr_html_()
    assert "measured 110 ms" in cell and HOSTILE not in cell and "<style" not in cell


def test_the_table_names_each_estimate_and_the_ecg_has_each_groups_gain(result):
    values = {
        "myo": Estimate(300, 200, 400),
        "lv": Estimate(900, 800, 999),
        "rv": Estimate(4000, 1, 8000),
    }
    rows = {row[0]: row[1] for row in estimate_rows(replace(result, diffusivity_mm2_s=values))}
    assert (rows["LV layer"], rows["RV layer"]) == ("900 (800 to 999)", "4,000 (1 to 8,000)")

    def heights(gains):
        return [
            np.ptp(line.get_ydata())
            for line in ecg_figure(replace(result, gains=gains)).axes[0].lines
        ]

    ratios = np.divide(heights({"limb": 2, "chest": 3}), heights(None))
    np.testing.assert_allclose(ratios, [2] * 6 + [3] * 6, rtol=1e-5)


def test_the_summary_leads_with_the_findings(focal):
    indices = {
        "biventricular_ms": Estimate(70, 61, 82),
        "lv_delay_ms": Estimate(-0.2, -12, 9),
        "lv_activation_ms": Estimate(95, 80, 110),
    }
    shares = {"normal": 0.0, "left_block": 0.3, "right_block": 0.004, "focal": 0.696}
    text = summary_text(replace(focal, indices=indices, pattern_probability=shares))
    lines = [" ".join(line.split()) for line in text.splitlines() if line]
    assert lines[0].startswith("Pattern: focal")
    assert lines[0].endswith("70 %. Otherwise: left_block 30 %, right_block < 1 %, normal < 1 %.")
    starts = (
        "Origin: mid inferolateral (segment 11), within 14 mm",
        "Time",
        "LV delay 0 (-12 to 9)",
        "LV activation 95 (80 to 110)",
        "Biventricular 70 (61 to 82)",
        "Plausibility: 41 %",
    )
    for line, start in zip(lines[1:], starts, strict=False):
        assert line.startswith(start)
    assert "Plausibility: < 1 %" in summary_text(replace(focal, plausibility=0.0))


def test_another_method_says_nothing_of_a_posterior(result):
    assert summary_text(result).split()[0] == "Diffusivity,"
    body = render_page(result).split("</style>")[1].split("<canvas")[0]
    assert "Diffusivity" in body and "Note:" in body and "Regression alone" in body
    assert not any(word in body for word in ("Plausibility", "lattice beat", "The star"))


def test_the_bulls_eye_puts_each_time_and_the_origin_in_its_segment(focal):
    """Seen from the apex, segment 11 is at 4 o'clock. Segment 1 has no muscle here."""
    times = tuple(SegmentTime(at, Estimate(100 + at, at, 200 + at)) for at in range(2, 19))
    (panel,) = posterior_figure(replace(focal, segments=times)).axes
    place = {text.get_text(): complex(*text.get_position()) for text in panel.texts}
    assert np.degrees(np.angle(place["111"])) == pytest.approx(-30, abs=5) and "101" not in place
    assert abs(place["11–211"] - place["111"]) < 0.1 and place["118"].real < -1
    outline = panel.patches[-1].get_path()
    inside = {text for text, at in place.items() if outline.contains_point((at.real, at.imag))}
    assert inside == {"111", "11–211"}


def test_the_maps_are_told_apart_and_the_origin_is_where_the_beat_starts(focal):
    flat = replace(focal, activation_mean_ms=np.full(focal.patient.heart.nodes, 30.0))
    figure = activation_figure(flat)
    mean, beat = (figure.axes[at].images[0].get_array() for at in (0, 3))
    assert [text.get_text() for text in figure.texts] == ["Posterior mean", "One lattice beat"]
    assert mean.min() == mean.max() == 30 and beat.max() > 100
    column, row = np.rint(figure.axes[0].lines[0].get_xydata()[0]).astype(int)
    assert beat[row, column] < beat.min() + 1

    view = activation_view(flat)
    maps = {each["name"]: each for each in view["maps"]}
    mean, beat = (
        np.frombuffer(base64.b64decode(maps[name]["values"]), np.uint8)
        for name in ("Posterior mean", "One lattice beat")
    )
    assert np.ptp(mean) == 0 and [each["sites"] for each in view["maps"]] == [False, False, True]
    points = np.frombuffer(base64.b64decode(view["points"]), np.int8).reshape(-1, 3)
    distance = np.linalg.norm(points[beat.argmin()] - np.array(view["origin"]["place"]))
    assert distance < view["origin"]["radius"]


def test_the_page_opens_with_its_doubts_and_ends_with_the_routine_repairs(focal):
    shares = {"normal": 0.46, "left_block": 0.0, "right_block": 0.54, "focal": 0.0}
    patient = replace(focal.patient, warnings=("An apex was added.",))
    warnings = (*patient.warnings, "The beats look paced.")
    page = render_page(
        replace(focal, patient=patient, warnings=warnings, pattern_probability=shares)
    )
    heading = "Uncertain: right bundle branch block, or no bundle branch block"
    order = [page.index(text) for text in (warnings[1], heading, "<canvas", warnings[0])]
    assert order == sorted(order) and 'href="#warnings"' in page
    assert "Regression alone" not in page and "training beats" not in page
