"""Figures of a calibration."""

from collections.abc import Callable

import numpy as np
from matplotlib.figure import Figure

from calib.ecg.measurement import Measurement
from calib.inverse.calibration import Calibration
from calib.inverse.findings import BeatFit, lead_gains
from calib.output.figures.activation import activation_figure, posterior_figure, segments_figure
from calib.output.figures.anatomy import draw_torso
from calib.output.figures.repolarisation import repolarisation_figure
from forward.torso.leads import LEADS

_MEASURED, _SIMULATED = "#111111", "#1766b5"
_SQUARE_MS, _SQUARE_MV = 40, 0.1
_BEFORE_MS = 40


def ecg_figure(result: Calibration | BeatFit, until_ms: float = 0.0) -> Figure:
    """The measured and the simulated beat in the clinical 3 × 4 layout, on ECG paper.

    All the leads share one pair of axes, like a printed sheet. Time is stretched to show the QRS,
    or the beat up to `until_ms`.
    """
    gains, simulated = result.gains or {}, result.simulated.beat
    factors = lead_gains(gains, simulated.lead.values)
    label = "simulated, with the gains" if gains else "simulated"
    beats = {label: (simulated * factors[:, None], _SIMULATED)}
    qrs_ms = np.nan_to_num(result.measured.qrs_ms, nan=result.simulated.qrs_ms)
    if isinstance(result.measured, Measurement):
        beats = {"measured": (result.measured.beat, _MEASURED)} | beats
    width = _SQUARE_MS * np.ceil((max(qrs_ms, result.simulated.qrs_ms, until_ms) + 70) / _SQUARE_MS)
    window = slice(8 - _BEFORE_MS, width - _BEFORE_MS - 8)
    peak = max(float(np.abs(beat.sel(time=window)).max()) for beat, _ in beats.values())
    # An ECG in the wrong units would otherwise need thousands of lines.
    square_mv = _SQUARE_MV * 10 ** max(np.ceil(np.log10(peak / 8)), 0)
    height = 5 * square_mv * np.ceil(1.7 * peak / (5 * square_mv))

    figure = Figure(figsize=(10, 6))
    paper = figure.add_axes((0.005, 0.05, 0.99, 0.89))
    right, top, bottom = 4 * width - _BEFORE_MS, 0.6 * height, -2.6 * height
    levels = np.arange(np.ceil(bottom / square_mv), top / square_mv)
    widths = np.where(levels % 5, 0.3, 0.9)
    paper.hlines(levels * square_mv, -_BEFORE_MS, right, "#f0b9b9", linewidths=widths, zorder=0)
    paper.vlines(np.arange(0, right, _SQUARE_MS), bottom, top, "#f0b9b9", linewidths=0.6, zorder=0)
    for index, lead in enumerate(LEADS):
        left, level = index // 3 * width, -(index % 3) * height
        paper.text(left - 34, level + 0.3 * height, lead, fontweight="bold", fontsize=12)
        for name, (beat, colour) in beats.items():
            if lead in beat.lead.values:
                trace = beat.sel(lead=lead, time=window)
                paper.plot(left + trace.time.values, level + trace.values, color=colour, label=name)
    limits = np.add.outer(width * np.arange(4), [0, until_ms or qrs_ms]).ravel()
    label = "QT as measured" if until_ms else "QRS limits"
    paper.vlines(limits, bottom, top, "#555555", "--", label=label, linewidths=0.8, zorder=1)
    paper.set(xlim=(-_BEFORE_MS, right), ylim=(bottom, top))
    paper.set_axis_off()
    entries = dict(zip(*reversed(paper.get_legend_handles_labels()), strict=True))
    figure.legend(entries.values(), entries, ncols=3, frameon=False, loc="upper center")
    scale = f"Each small box is {_SQUARE_MS} ms by {square_mv:g} mV."
    figure.text(0.5, 0.015, scale, ha="center")
    return figure


def whole_beat_figure(result: Calibration) -> Figure | None:
    """The same through the T wave, if that was fitted."""
    found = result.repolarisation
    return ecg_figure(result, found.measured_qt_ms) if found else None


def recovery_figure(result: Calibration) -> Figure | None:
    """The repolarisation map, if one was fitted."""
    if (times := result.repolarisation_ms) is None:
        return None
    activation = result.simulation.activation_ms
    return repolarisation_figure(
        result.patient.heart, times, activation, result.repolarisation_sd_ms
    )


def torso_figure(result: Calibration) -> Figure:
    """The heart among its electrodes, before any correction of pose."""
    figure = Figure(figsize=(10, 4.2))
    figure.subplots_adjust(0.07, 0.12, 0.98, 0.92, wspace=0.3)
    draw_torso(figure.subplots(1, 3), result.patient)
    return figure


def training_figure(result: Calibration) -> Figure | None:
    """The patient among the regression's training beats, if a regression was run."""
    if result.training_features is None:
        return None
    table, point = result.training_features
    figure = Figure(figsize=(10, 3.6))
    axes = figure.add_axes((0.08, 0.15, 0.9, 0.82))
    axes.plot(*table.T, ".", color="#9db4c8", markersize=2, label="training beats")
    axes.plot(*point, "*", color="#b3261e", markersize=16, label="this patient")
    low, high = np.percentile(table[:, 1], [0.5, 99.5])
    axes.set_ylim(min(low, point[1]) - 0.3, max(high, point[1]) + 0.3)
    axes.set_xlabel("QRS duration, as a multiple of this heart's normal scout's")
    axes.set_ylabel("axis: 0 is left block, 1 right block")
    axes.legend(frameon=False)
    return figure


_FIGURES: dict[str, Callable[[Calibration], Figure | None]] = {
    "posterior": posterior_figure,
    "ecg": ecg_figure,
    "activation": activation_figure,
    "segments": segments_figure,
    "whole_beat": whole_beat_figure,
    "repolarisation": recovery_figure,
    "torso": torso_figure,
    "training": training_figure,
}


def make_figures(result: Calibration, without: tuple[str, ...] = ()) -> dict[str, Figure]:
    """Every figure that applies to `result`, by name, but for those named in `without`."""
    wanted = {name: draw for name, draw in _FIGURES.items() if name not in without}
    others = {f"beat_{at}": ecg_figure(x) for at, x in enumerate(result.beats or ()) if at}
    return {name: figure for name, draw in wanted.items() if (figure := draw(result))} | others
