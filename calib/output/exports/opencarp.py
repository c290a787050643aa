"""A calibrated heart as openCARP's mesh, fibre and vertex files, with the speeds to tune to."""

from itertools import permutations
from pathlib import Path
from typing import Any

import numpy as np

from calib.output.exports.opencarp_settings import SCALES, parameter_text
from calib.output.json_text import to_json
from forward.anatomy.heart import Domain, Heart
from forward.cells.mitchell_schaeffer import plane_wave_speed
from forward.tissue.conduction import Conduction, Site
from forward.tissue.layers import tissue_shares
from forward.tissue.pacing import stimulus_onsets

SCAR_TAGS = 10
"""Added to the tag of a domain where it is slow scar."""

_SITE_NUMBERS = "site_number.dat"
_UM_PER_MM = 1000
_AFTER_ACTIVATION_MS = 50


def region_tags(heart: Heart) -> np.ndarray:
    """(n,) each node's `Domain` counted from 1, plus `SCAR_TAGS` in slow scar."""
    return (1 + heart.domains + SCAR_TAGS * np.less(heart.diffusivity_scale, 1)).astype(np.uint8)


def write_opencarp(
    heart: Heart,
    conduction: Conduction,
    activation_ms: np.ndarray,
    result: dict[str, Any],
    folder: Path,
) -> None:
    """Write `heart.pts`, `.elem`, `.lon` and `.par`, each `site_N.vtx`, and `targets.json`.

    Each node's voxel becomes six tetrahedra. Positions are LPS, in µm. `activation_ms.dat` has
    each vertex's time from the nodes' (n,), and `cell_apd.dat` its APD90 if one was fitted.
    `conductivity_scale.dat` and `site_number.dat` have a value for each element.
    `result` is what the calibration's `result.json` holds.
    """
    shape = np.array(heart.level_set.shape) + 1
    corners = np.moveaxis(heart.voxels[:, None, None] + _kuhn_tetrahedra(), -1, 0)
    used, cells = np.unique(np.ravel_multi_index(tuple(corners), shape), return_inverse=True)
    cells = cells.reshape(heart.nodes, 6, 4)
    places = heart.origin_mm + heart.spacing_mm * (
        np.column_stack(np.unravel_index(used, shape)) - 0.5
    )
    _table(folder / "heart.pts", len(used), "%.1f %.1f %.1f", _UM_PER_MM * heart.to_patient(places))
    tags = region_tags(heart)
    rows = np.column_stack([cells.reshape(-1, 4), np.repeat(tags, 6)])
    _table(folder / "heart.elem", len(rows), "Tt %d %d %d %d %d", rows)
    fibres = heart.fibres @ heart.pose[:3, :3].T
    _table(folder / "heart.lon", 1, "%.5f %.5f %.5f", np.repeat(fibres, 6, axis=0))

    sites, numbers = [], _first_sites(heart, conduction.sites)
    _table(folder / _SITE_NUMBERS, None, "%d", np.repeat(numbers, 6))
    for number, site in enumerate(conduction.sites, start=1):
        vertices = np.unique(cells[numbers == number])
        name = f"site_{number}.vtx"
        _table(folder / name, f"{len(vertices)}\nintra", "%d", vertices[:, None])
        position = [_UM_PER_MM * mm for mm in site.position_mm]
        described = {
            "vertices": len(vertices),
            "ventricle": site.ventricle,
            "in_muscle": site.in_muscle,
            "position_um": position,
            "radius_um": site.radius_mm and _UM_PER_MM * site.radius_mm,
        }
        sites.append({"file": name, **described, "onset_ms": site.onset_ms})
    regions = [_region(heart, conduction, tags, tag) for tag in np.unique(tags).tolist()]
    _table(folder / SCALES, None, "%.6g", np.repeat(_scales(heart, conduction, regions), 6))
    recovery, end_ms = None, np.nanmax(activation_ms) + _AFTER_ACTIVATION_MS
    np.savetxt(folder / "activation_ms.dat", _at_vertices(cells, activation_ms), "%.1f")
    if fitted := conduction.repolarisation:
        np.savetxt(folder / "cell_apd.dat", _at_vertices(cells, fitted.apd_ms), "%.1f")
        qt_ms = result["repolarisation"]["measured_qt_ms"]
        recovery = {"file": "cell_apd.dat", "qt_ms": qt_ms, "rr_ms": fitted.rr_ms}
    targets: dict[str, Any] = {"regions": regions, "sites": sites, "repolarisation": recovery}
    targets |= {
        "status": result["status"],
        "doubts": result["doubts"],
        "to_voxels": _to_voxels(heart),
    }
    (folder / "targets.json").write_text(to_json(targets, indent=2) + "\n", encoding="utf-8")
    (folder / "heart.par").write_text(parameter_text(targets, end_ms), encoding="ascii")


def _first_sites(heart: Heart, sites: tuple[Site, ...]) -> np.ndarray:
    """(n,) the site that stimulates each node, counted from 1, or 0. Of several, the earliest."""
    onsets = np.array([stimulus_onsets(heart, ()), *(stimulus_onsets(heart, (s,)) for s in sites)])
    return onsets.argmin(axis=0)


def _scales(heart: Heart, conduction: Conduction, regions: list[dict[str, Any]]) -> np.ndarray:
    """(n,) each node's diffusivity over its region's. A voxel at a layer's edge is a mixture."""
    own = np.array(conduction.diffusivities) @ tissue_shares(heart) * heart.diffusivity_factors
    speeds = np.zeros(2 * SCAR_TAGS)
    for region in regions:
        speeds[region["tag"]] = region["velocity_along_m_s"]
    return own * (plane_wave_speed(1) / speeds[region_tags(heart)]) ** 2


def _at_vertices(cells: np.ndarray, values: np.ndarray) -> np.ndarray:
    """The mean of the (n,) `values` around each vertex of `cells` (n, 6, 4); -1 if all are NaN."""
    known = np.isfinite(values)
    vertices, count = cells[known].ravel(), cells.max() + 1
    sums, counts = (
        np.bincount(vertices, each, count) for each in (np.repeat(values[known], 24), None)
    )
    return np.where(counts, sums / counts.clip(1), -1)


def _to_voxels(heart: Heart) -> list[list[float]] | None:
    """(4, 4) from the mesh's µm to the indices of the heart's label map, if it had one."""
    if heart.image is None:
        return None
    to_mm = np.diag([*[1 / _UM_PER_MM] * 3, 1])
    return (np.linalg.inv(heart.pose @ heart.image.to_heart) @ to_mm).tolist()


def _kuhn_tetrahedra() -> np.ndarray:
    """(6, 4, 3) corners of the unit cube, one path along its edges each, all of positive volume."""
    steps = np.eye(3, dtype=int)[list(permutations(range(3)))]
    paths = np.pad(np.cumsum(steps, axis=1), [(0, 0), (1, 0), (0, 0)])
    return np.where((np.linalg.det(steps) > 0)[:, None, None], paths, paths[:, [0, 2, 1, 3]])


def _region(heart: Heart, conduction: Conduction, tags: np.ndarray, tag: int) -> dict[str, Any]:
    domain = Domain(tag % SCAR_TAGS - 1)
    healthy = {
        Domain.MYOCARDIUM: conduction.c_myo,
        Domain.LV_ENDOCARDIUM: conduction.c_lv,
        Domain.LV_SEPTUM: conduction.c_lv,
        Domain.RV_ENDOCARDIUM: conduction.c_rv,
        Domain.RV_SEPTUM: conduction.c_rv,
    }
    scale = np.broadcast_to(heart.diffusivity_scale, tags.shape)[tags == tag].mean()
    diffusivity = healthy[domain] * float(scale)
    return {
        "tag": tag,
        "name": domain.name.lower() + "_scar" * (tag > SCAR_TAGS),
        "velocity_along_m_s": plane_wave_speed(diffusivity),
        "velocity_across_m_s": plane_wave_speed(heart.anisotropy * diffusivity),
    }


def _table(path: Path, header: int | str | None, row: str, values: np.ndarray) -> None:
    with path.open("w", encoding="ascii", newline="\n") as file:
        file.write("" if header is None else f"{header}\n")
        for block in np.array_split(values, len(values) // 2**16 + 1):
            file.write(f"{row}\n" * len(block) % tuple(block.ravel().tolist()))
