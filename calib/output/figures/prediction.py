"""Figures that set a paced beat beside the unpaced one."""

import numpy as np
from matplotlib.figure import Figure

from calib.inverse.findings import lead_gains
from calib.output.figures.activation import TIME_COLOURS
from calib.output.figures.bulls_eye import draw_bulls_eye, outline_segment
from calib.output.figures.heart_cuts import on_grid
from calib.output.figures.repolarisation import repolarisation_figure
from calib.prediction.result import Prediction
from forward.anatomy.segments import APEX, aha_segments, segment_means
from forward.torso.leads import LEADS

_UNPACED, _PACED, _PAPER = "#111111", "#1766b5", "#f0b9b9"
_SQUARE_MS, _SQUARE_MV = 40, 0.5
# A lead is marked on a cut that passes within this distance of it.
_NEAR_CUT_MM = 8.0


def prediction_figures(result: Prediction) -> dict[str, Figure]:
    """Every figure that applies to `result`, by name."""
    figures = {"ecg": paced_ecg_figure(result), "maps": maps_figure(result)}
    if (times := result.repolarisation_ms) is not None:
        heart = result.baseline.patient.heart
        figures["repolarisation"] = repolarisation_figure(heart, times, result.activation_ms)
    return figures | ({"scan": scan_figure(result)} if result.scan else {})


def paced_ecg_figure(result: Prediction) -> Figure:
    """The recorded and the paced beat in the clinical 3 × 4 layout, on one sheet of ECG paper."""
    factors = lead_gains(result.baseline.gains, result.ecg.lead.values)
    longest = max(result.qrs_ms.value, result.unpaced["qrs_ms"].value)
    if result.qt_ms and result.baseline.qt_ms:
        longest = max(result.qt_ms.value, result.baseline.qt_ms)
    width = _SQUARE_MS * np.ceil((longest + 70) / _SQUARE_MS)
    window = slice(8 - _SQUARE_MS, width - _SQUARE_MS - 8)
    beats = {
        "as recorded": (result.baseline.recorded.sel(time=window), _UNPACED),
        "paced, as predicted": (result.ecg.sel(time=window) * factors[:, None], _PACED),
    }
    peak = max(float(np.abs(beat).max()) for beat, _ in beats.values())
    # An ECG in the wrong units would otherwise need thousands of lines.
    square_mv = _SQUARE_MV * 10 ** max(np.ceil(np.log10(peak / 8)), 0)
    height = square_mv * np.ceil(1.6 * peak / square_mv)

    figure = Figure(figsize=(10, 6))
    paper = figure.add_axes((0.005, 0.05, 0.99, 0.89))
    left, right, top, bottom = -_SQUARE_MS, 4 * width - _SQUARE_MS, 0.65 * height, -2.65 * height
    levels = square_mv * np.arange(np.ceil(bottom / square_mv), top / square_mv)
    paper.hlines(levels, left, right, _PAPER, linewidths=0.6, zorder=0)
    paper.vlines(np.arange(0, right, _SQUARE_MS), bottom, top, _PAPER, linewidths=0.6, zorder=0)
    for name, (beat, colour) in beats.items():
        paper.plot([], [], color=colour, label=name)
        for lead, trace in zip(beat.lead.values, beat.values, strict=True):
            column, row = divmod(LEADS.index(lead), 3)
            paper.plot(column * width + beat.time.values, trace - row * height, color=colour)
    for index, lead in enumerate(LEADS):
        column, row = divmod(index, 3)
        paper.text(column * width - 34, (0.3 - row) * height, lead, fontweight="bold", fontsize=12)
    paper.set(xlim=(left, right), ylim=(bottom, top))
    paper.set_axis_off()
    figure.legend(ncols=2, frameon=False, loc="upper center")
    figure.text(0.5, 0.015, f"Each box is {_SQUARE_MS} ms by {square_mv:g} mV.", ha="center")
    return figure


def maps_figure(result: Prediction) -> Figure:
    """The unpaced and the paced mean map on one scale, each as two cuts and a bull's-eye."""
    heart, paced = result.baseline.patient.heart, result.activation_mean_ms
    maps = {"Before": result.unpaced_mean_ms, "Paced": paced}
    # An island in a scar, which no wave reaches, would otherwise set the scale.
    latest = max(np.percentile(times, 99) for times in maps.values())
    _, y, z = np.rint((heart.landmarks[2] - heart.origin_mm) / heart.spacing_mm).astype(int)
    figure, segments = Figure(figsize=(10, 6.2)), aha_segments(heart)
    figure.subplots_adjust(0.04, 0.01, 0.92, 0.95, wspace=0.03, hspace=0.03)
    rows = figure.subplots(2, 3, width_ratios=[1, 1, 1.3])
    style = {"origin": "lower", "vmin": 0, "vmax": latest, "cmap": TIME_COLOURS}
    (left, *low), (right, *high) = heart.voxels.min(axis=0) - 3, heart.voxels.max(axis=0) + 3
    for (short, long, eye), (name, times) in zip(rows, maps.items(), strict=True):
        volume = on_grid(heart, times)
        for at, (panel, cut) in enumerate(((short, volume[:, :, z]), (long, volume[:, y]))):
            image = panel.imshow(cut.T, **style)
            panel.set(xlim=(right, left), ylim=(low[at], high[at]))
            panel.set_axis_off()
        draw_bulls_eye(
            eye, segment_means(segments, times), limits=(0, latest), colours=TIME_COLOURS
        )
        place = short.get_position(original=True)
        figure.text(0.01, place.y0 + place.height / 2, name, rotation=90, va="center", size=14)
    titles = ("short axis, from the apex", "through both ventricles", "each segment's mean")
    for panel, title in zip(rows[0], titles, strict=True):
        place = panel.get_position(original=True)
        figure.text(place.x0 + place.width / 2, 0.965, title, ha="center")
    for number, lead in enumerate(result.leads, 1):
        tip = (heart.from_patient(np.array(lead.position_mm)) - heart.origin_mm) / heart.spacing_mm
        for panel, up, off_cut in zip(rows[1], tip[1:], tip[:0:-1] - (z, y), strict=False):
            alpha = 1 if abs(off_cut) * heart.spacing_mm < _NEAR_CUT_MM else 0.5
            disc = {"boxstyle": "circle,pad=0.2", "facecolor": "white", "alpha": alpha}
            panel.text(tip[0], up, str(number), ha="center", va="center", alpha=alpha, bbox=disc)
    figure.colorbar(image, cax=figure.add_axes((0.925, 0.15, 0.015, 0.7)), label="activation, ms")
    return figure


def scan_figure(result: Prediction) -> Figure:
    """A bull's-eye of `biventricular_ms` by the LV lead's segment, with the best ones outlined."""
    times, intervals = np.full(APEX, np.nan), [""] * APEX
    for row in result.scan:
        if (lead := row.leads[-1]).captures:
            time = row.biventricular_ms
            times[lead.segment - 1] = time.value
            intervals[lead.segment - 1] = f"{time.low:.0f}–{time.high:.0f}"
    figure = Figure(figsize=(6, 5.6))
    panel = figure.add_axes((0, 0.05, 1, 0.95))
    draw_bulls_eye(panel, times, colours="viridis_r", notes=intervals, numbered=True)
    panel.set_xlim(-1.18, 1.18)
    tied = [row.standing for row in result.scan if row.standing and row.standing.tied_with_best]
    outlines = {}
    for standing in reversed(tied):
        outline = outline_segment(panel, standing.segment)
        if standing.rank > 1:
            outline.set(linestyle=(0, (1, 1.5)), linewidth=2)
        outlines["best" if standing.rank == 1 else "cannot be told from it"] = outline
    names = list(outlines)[::-1]
    figure.legend([outlines[n] for n in names], names, loc="lower center", ncols=2, frameon=False)
    return figure
