"""The AHA's 17 segments as a bull's-eye, seen from the apex, with the RV free wall beside it."""

from collections.abc import Sequence
from functools import partial

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import PatchCollection
from matplotlib.colors import Colormap
from matplotlib.patches import Circle, Patch, Wedge

# Inner and outer radius; the middle and the width in degrees, anticlockwise from the right.
_WEDGES = (
    *((0.75, 1.0, 90 + 60 * sector, 60) for sector in range(6)),
    *((0.5, 0.75, 90 + 60 * sector, 60) for sector in range(6)),
    *((0.22, 0.5, 90 + 90 * sector, 90) for sector in range(4)),
    (0.0, 0.22, 0, 360),
    (1.06, 1.31, 180, 120),
)
_SIDES = {"anterior": (0, 1.08, 0), "inferior": (0, -1.09, 0), "lateral": (1.08, 0, -90)}


def draw_bulls_eye(
    panel: Axes,
    values: np.ndarray,
    *,
    limits: tuple[float | None, float | None] = (None, None),
    colours: str | Colormap = "viridis",
    number_format: str = ".0f",
    notes: Sequence[str] = (),
    numbered: bool = False,
) -> PatchCollection:
    """Draw the `values` of segments 1 to 17, or to 18 with the RV free wall. NaN is grey.

    `panel` is an ordinary Cartesian one. `notes`, one for each value, go under the numbers, and
    if they are `numbered`, each segment's own number goes above. The result can be
    given to `colorbar`.
    """
    if len(values) not in (17, 18):
        raise ValueError(f"A bull's-eye takes 17 or 18 values, not {len(values)}.")
    shapes = _WEDGES[: len(values)]
    wedges = [_wedge(*shape) for shape in shapes]
    patches = PatchCollection(wedges, cmap=colours, edgecolor="white", linewidth=1.2)
    patches.set_cmap(patches.get_cmap().with_extremes(bad="0.85"))
    patches.set_array(np.ma.masked_invalid(values))
    patches.set_clim(*limits)
    patches.autoscale_None()
    panel.add_collection(patches)
    for at, ((inner, outer, middle, _), value) in enumerate(zip(shapes, values, strict=True)):
        if np.isfinite(value):
            place = (inner + outer) / 2 * np.exp(1j * np.radians(middle)) if inner else 0j
            light = np.dot(patches.to_rgba(value)[:3], (0.3, 0.59, 0.11)) > 0.5
            ink = "black" if light else "white"
            write = partial(panel.text, place.real, color=ink, ha="center", va="center")
            if numbered:
                write(place.imag + 0.077, str(at + 1), size=6.5, style="italic")
            if notes:
                write(
                    place.imag + 0.03 * (not numbered),
                    format(value, number_format),
                    size="large",
                    weight="bold",
                )
                write(place.imag - (0.075 if numbered else 0.06), notes[at], size=7.5)
            else:
                write(place.imag, format(value, number_format))
    left = {"RV free wall": (-1.39, 0, 90)} if len(values) == 18 else {"septal": (-1.08, 0, 90)}
    for name, (x, y, turn) in (_SIDES | left).items():
        panel.text(x, y, name, rotation=turn, ha="center", va="center", color="0.35", size="small")
    panel.set(xlim=(-1.48, 1.18), ylim=(-1.18, 1.18), aspect="equal")
    panel.set_axis_off()
    return patches


def outline_segment(panel: Axes, segment: int) -> Patch:
    """Outline a `segment` from 1 to 18 of the bull's-eye in `panel`; the result suits a legend."""
    for colour, width in (("white", 6), ("black", 3)):
        outline = _wedge(*_WEDGES[segment - 1])
        outline.set(fill=False, edgecolor=colour, linewidth=width, joinstyle="round", zorder=2)
        panel.add_artist(outline)
    return outline


def _wedge(inner: float, outer: float, middle: float, width: float) -> Patch:
    if not inner:
        return Circle((0, 0), outer)
    return Wedge((0, 0), outer, middle - width / 2, middle + width / 2, width=outer - inner)
