"""A repolarisation map, as cuts and as bull's-eyes."""

from typing import Any

import numpy as np
from matplotlib.figure import Figure

from calib.output.figures.activation import SPREAD_COLOURS, TIME_COLOURS
from calib.output.figures.bulls_eye import draw_bulls_eye
from calib.output.figures.heart_cuts import on_grid
from forward.anatomy.heart import Heart
from forward.anatomy.segments import aha_segments, segment_means


def repolarisation_figure(
    heart: Heart,
    times_ms: np.ndarray,
    activation_ms: np.ndarray,
    deviation_ms: np.ndarray | None = None,
) -> Figure:
    """Two cuts of when each node repolarises, and bull's-eyes of that, its APD90 and any SD."""
    low, high = np.nanpercentile(times_ms, [0.5, 99.5])
    _, y, z = np.rint((heart.landmarks[2] - heart.origin_mm) / heart.spacing_mm).astype(int)
    figure, volume = Figure(figsize=(10, 6.6)), on_grid(heart, times_ms)
    cuts = {
        "short axis, from the apex": volume[::-1, :, z],
        "through both ventricles": volume[::-1, y],
    }
    for left, (title, cut) in zip((0.05, 0.45), cuts.items(), strict=True):
        panel = figure.add_axes((left, 0.52, 0.38, 0.43))
        image = panel.imshow(cut.T, origin="lower", vmin=low, vmax=high, cmap=TIME_COLOURS)
        panel.set_title(title, fontsize=10)
        panel.set_axis_off()
    scale = figure.add_axes((0.86, 0.56, 0.015, 0.36))
    figure.colorbar(image, cax=scale, label="repolarisation, ms")
    eyes: list[tuple[str, Any, Any, Any]] = [
        ("Mean repolarisation, ms", times_ms, TIME_COLOURS, (low, high)),
        ("Mean APD90, ms", times_ms - activation_ms, "viridis", (None, None)),
        ("A node's standard deviation, ms", deviation_ms, SPREAD_COLOURS, (0, None)),
    ][: 2 if deviation_ms is None else 3]
    segments = aha_segments(heart)
    for number, (title, values, colours, limits) in enumerate(eyes):
        panel = figure.add_axes((number / len(eyes), 0.01, 1 / len(eyes), 0.44))
        draw_bulls_eye(panel, segment_means(segments, values), limits=limits, colours=colours)
        panel.set_title(title, fontsize=10)
    return figure
