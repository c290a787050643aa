"""The data of the report's interactive 3-D activation map."""

import base64
from typing import Any

import numpy as np
from matplotlib.colors import Colormap
from scipy import ndimage

from calib.inverse.calibration import Calibration
from calib.output.figures.activation import SPREAD_COLOURS, TIME_COLOURS, activation_maps, latest_ms
from forward.geometry.grid import neighbours, unit

_MOST_POINTS = 40_000
# Of a conduction system's hundred junctions, only the first are marked.
_MOST_SITES = 16
_NEVER = (160, 160, 160)


def activation_view(result: Calibration) -> dict[str, Any]:
    """The heart's surface, its maps, its sites and any origin, as `activation.js` draws them.

    Lengths are in steps of 1/127 of the heart's radius, in LPS.
    """
    heart = result.patient.heart
    nodes = np.flatnonzero((neighbours(heart.voxels) < 0).any(axis=0))
    # A fine grid keeps one node of each larger cube.
    factor = int(np.ceil(np.sqrt(len(nodes) / _MOST_POINTS)))
    nodes = nodes[np.unique(heart.voxels[nodes] // factor, axis=0, return_index=True)[1]]
    points = heart.to_patient(heart.points[nodes])
    centre = (points.min(axis=0) + points.max(axis=0)) / 2
    scale = 127 / np.linalg.norm(points - centre, axis=1).max()
    slopes = np.gradient(ndimage.uniform_filter(heart.level_set, 3))
    normals = unit(np.column_stack([slope[tuple(heart.voxels[nodes].T)] for slope in slopes]))

    # The sites are the lattice beat's own, so they are not shown on a posterior's maps.
    latest, beat = latest_ms(result), result.simulation.activation_ms
    maps = [
        _map(name, times[nodes], TIME_COLOURS, latest) | {"sites": times is beat}
        for name, times in activation_maps(result).items()
    ]
    if (spread := result.activation_sd_ms) is not None:
        highest = int(np.ceil(np.nanmax(spread[nodes], initial=1)))
        shown = _map("Its standard deviation", spread[nodes], SPREAD_COLOURS, highest)
        maps.insert(1, shown | {"sites": maps[0]["sites"]})
    return {
        "points": _packed(scale * (points - centre), np.int8),
        "normals": _packed(127 * normals @ heart.pose[:3, :3].T, np.int8),
        "inner": _packed(heart.depth_mm[nodes].min(axis=1) < 1.2 * heart.spacing_mm, np.uint8),
        "spacing": factor * heart.spacing_mm * scale,
        "maps": maps,
        "origin": result.origin
        and {
            "place": (scale * (result.origin.position_mm - centre)).tolist(),
            "radius": scale * result.origin.radius_mm,
        },
        "sites": [
            {"place": (scale * (site.position_mm - centre)).tolist(), "onset": round(site.onset_ms)}
            for site in result.conduction.sites[:_MOST_SITES]
        ],
    }


def _map(name: str, values_ms: np.ndarray, colours: Colormap, highest: int) -> dict:
    table = np.vstack([255 * colours(np.linspace(0, 1, 255))[:, :3], _NEVER])
    return {
        "name": name,
        "highest": highest,
        "values": _packed(
            np.nan_to_num(254 * np.clip(values_ms / highest, 0, 1), nan=255), np.uint8
        ),
        "colours": _packed(table, np.uint8),
    }


def _packed(values: np.ndarray, kind: type) -> str:
    return base64.b64encode(np.rint(values).astype(kind).tobytes()).decode()
