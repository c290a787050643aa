"""Figures of a calibration. Matplotlib stays in this module."""

import numpy as np
from matplotlib.figure import Figure

from calib.ecg.measurement import Measurement
from calib.inverse.calibration import Calibration
from forward.torso.leads import LEADS

_MEASURED, _SIMULATED = "#222222", "#1766b5"


def ecg_figure(result: Calibration) -> Figure:
    """The measured and the simulated beat in the clinical 3 × 4 layout, with the measured QRS."""
    figure = Figure(figsize=(10, 5.6))
    figure.subplots_adjust(0.06, 0.09, 0.99, 0.93, wspace=0.05, hspace=0.08)
    panels = figure.subplots(3, 4, sharex=True, sharey=True)
    gains, simulated = result.gains or {}, result.simulated.beat
    factors = [gains.get("limb" if lead in LEADS[:6] else "chest", 1) for lead in simulated.lead]
    label = "simulated, with the gains" if gains else "simulated"
    beats = {label: (simulated * np.array(factors)[:, None], _SIMULATED)}
    if isinstance(result.measured, Measurement):
        beats = {"measured": (result.measured.beat, _MEASURED)} | beats
    window = slice(-30, max(result.measured.qrs_ms, result.simulated.qrs_ms) + 40)
    for lead, panel in zip(LEADS, panels.T.flat, strict=True):
        panel.axvspan(0, result.measured.qrs_ms, color="#f3ece4")
        panel.axhline(0, color="#cccccc", linewidth=0.6)
        panel.text(0.03, 0.86, lead, transform=panel.transAxes, fontweight="bold")
        for label, (beat, colour) in beats.items():
            if lead in beat.lead.values:
                trace = beat.sel(lead=lead, time=window)
                panel.plot(trace.time.values, trace.values, color=colour, label=label)
    figure.legend(*panels[0, 0].get_legend_handles_labels(), ncols=2, frameon=False, loc=9)
    figure.supxlabel("ms from QRS onset", fontsize=10)
    figure.supylabel("mV", fontsize=10, x=0.005)
    return figure


def activation_figure(result: Calibration) -> Figure:
    """Activation times on a short-axis and two long-axis cuts through the LV."""
    heart, times = result.patient.heart, result.simulation.activation_ms
    volume = np.full(heart.level_set.shape, np.nan)
    volume[tuple(heart.voxels.T)] = times
    x, y, z = np.rint((heart.landmarks[2] - heart.origin_mm) / heart.spacing_mm).astype(int)
    cuts = {
        "short axis, from the base": volume[:, :, z],
        "through both ventricles": volume[:, y],
        "LV, inferior to anterior": volume[x],
    }
    figure = Figure(figsize=(10, 3.2))
    figure.subplots_adjust(0.01, 0.02, 0.99, 0.9, wspace=0.03)
    panels = figure.subplots(1, 3, width_ratios=[cut.shape[0] for cut in cuts.values()])
    for (title, cut), panel in zip(cuts.items(), panels, strict=True):
        image = panel.imshow(cut.T, origin="lower", vmin=0, vmax=np.nanmax(times), cmap="viridis")
        panel.set_title(title, fontsize=10)
        panel.set_axis_off()
    figure.colorbar(image, ax=panels, label="activation, ms", fraction=0.06, shrink=0.85)
    return figure
