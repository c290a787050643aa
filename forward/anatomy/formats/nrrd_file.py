"""Read NRRD images, with the layered segments of 3D Slicer."""

import re
from pathlib import Path
from typing import Any

import numpy as np

from forward.anatomy.formats.raw_image import RawImage, check_size, framed, mm_per_unit

_NRRD_SIGNS = {
    "right-anterior-superior": (-1, -1, 1),
    "ras": (-1, -1, 1),
    "left-anterior-superior": (1, -1, 1),
    "las": (1, -1, 1),
}
_NRRD_BYTES = {"double|64|long ?long|long long": 8, "short|16": 2, "char|8": 1}


def nrrd_files(path: Path) -> list[Path]:
    """`path`, and the file of voxels that its header names, if it names one."""
    with path.open("rb") as file:
        header = re.split(rb"\r?\n\r?\n", file.read(2**20), maxsplit=1)[0]
    named = re.search(r"(?m)^data ?file: *(.+?)\s*$", header.decode(errors="replace"))
    return [path, path.parent / named[1]] if named else [path]


def read_nrrd(path: Path, warnings: list[str]) -> RawImage:
    """The image in a `.nrrd` or `.nhdr` file, in LPS mm."""
    import nrrd

    with path.open("rb") as file:
        header = nrrd.read_header(file)
        sizes = header["sizes"]
        affine = np.eye(4)
        if "space directions" in header:
            steps = np.array(header["space directions"], dtype=float)[:, :3]
            affine[:3, 3] = header.get("space origin", np.zeros(3))[:3]
        else:
            kinds = header.get("kinds", ["domain"] * len(sizes))
            lengths = _spacings(header)
            steps = np.zeros((len(sizes), 3))
            spatial = np.flatnonzero([kind in ("domain", "space") for kind in kinds])[:3]
            steps[spatial] = np.diag(lengths[spatial])[:, :3]
        # The axis of frames or layers has no direction, and may come first or last.
        order = np.argsort(~np.nan_to_num(steps).any(axis=1), kind="stable")
        width = next((n for name, n in _NRRD_BYTES.items() if re.search(name, header["type"])), 4)
        check_size(tuple(sizes[order].tolist()), width)
        values = framed(nrrd.read_data(header, file, str(path)).transpose(order))
    affine[:3, :3] = steps[order[:3]].T
    space = header.get("space", "").lower().removesuffix("-time").removesuffix("t")
    affine[:3] *= np.array(_NRRD_SIGNS.get(space, (1, 1, 1)))[:, None]
    states_unit = _to_millimetres(affine, header, order[:3])
    segments: list[tuple[int, int]] = []
    while f"Segment{len(segments)}_ID" in header:
        # Before Slicer 4.11 each segment had a layer of its own, and neither key.
        key = f"Segment{len(segments)}"
        layer, value = header.get(f"{key}_Layer", len(segments)), header.get(f"{key}_LabelValue", 1)
        segments.append((int(layer), int(value)))
    layered = values.shape[3] > 1 and all(layer < values.shape[3] for layer, _ in segments)
    return RawImage(
        values,
        affine,
        affine,
        segments=tuple(segments) if layered else (),
        states_unit=states_unit,
    )


def _spacings(header: dict[str, Any]) -> np.ndarray:
    """(axes,) the steps of an image that has no directions: as stated, or by each axis's ends."""
    unknown = np.full(len(header["sizes"]), np.nan)
    centres = header.get("centerings", header.get("centers", ["cell"] * len(unknown)))
    spans = header.get("axis maxs", unknown) - header.get("axis mins", unknown)
    by_ends = spans / np.maximum(header["sizes"] - np.equal(centres, "node"), 1)
    stated = header.get("spacings", unknown)
    return np.nan_to_num(np.where(np.isnan(stated), by_ends, stated), nan=1.0)


def _to_millimetres(affine: np.ndarray, header: dict[str, Any], axes: np.ndarray) -> bool:
    """Scale `affine` in place by the units of the space, or else of the (3,) `axes`, if any."""
    of_axes = header.get("units", [])
    of_axes = [of_axes[at] for at in axes] if len(of_axes) > axes.max() else of_axes
    for names, is_of_space in ((header.get("space units", []), True), (of_axes, False)):
        units = [mm_per_unit(name) for name in names[:3]]
        if known := [each for each in units if each]:
            mm = np.array(units if len(known) == 3 else known[:1] * 3)
            affine[:3] *= mm[:, None] if is_of_space else np.append(mm, mm[0])
            return True
    return False
