"""Mend a label map that was resized linearly and rounded, as if its numbers were grey levels.

Wherever two labels meet, the numbers between theirs then lie in a film: between a background of 0
and a wall of 2 is a skin of 1, which may be the LV's blood. A thin wall is such a film too, but
only between some labels, and these are between all. The shares here were set on the forms of
experiments/anatomy/pipeline_forms.py.
"""

import numpy as np
from scipy import ndimage

from forward.anatomy.labels.named_roles import Labels
from forward.anatomy.labels.runs import Runs, find_runs
from forward.anatomy.labels.standard import standardise
from forward.anatomy.segmentation import SCAR, Segmentation
from forward.errors import InputError
from forward.support.doubts import caution

# Of the crossings between two labels whose numbers differ by 2 or more, the share with a film:
# resizing by f gives at least f / 2. In clean maps it is a few in a hundred, but across thick
# slices, where any part may be one slice deep, several times that, and more again if each
# slice has films of its own.
_FILMED, _FILMED_ACROSS_SLICES, _FILMED_BOTH_WAYS = 0.15, 0.45, 0.7
# Shares of all the boundaries along an axis: the most that are between labels with no film, which
# is 0.2 or more in ACDC's clean maps, and the least that are a film's, which there is under 0.02.
_MOST_BARE, _LEAST_FILMS, _PLENTY_OF_FILMS = 0.02, 0.03, 0.1
# A run may be a film if it is under this share of its label's usual run.
_THIN = 0.5
# Thick slices that were blended leave films wider than this, and pixels do not.
_LIKE_A_WALL_MM = 4.5
# No clean map has this many labels of which this share is one voxel thick.
_SEVERAL, _MOSTLY = 3, 0.7
# What is left of a film is in pieces under this share of the label's largest.
_CRUMB = 0.02
# A number is no label of the original if this share of it is film, or if its largest other piece
# is under this share.
_ALL_FILM, _SCATTERED = 0.85, 0.2

_CAUSE = (
    "labels were resized by linear interpolation, which leaves films of other numbers between them"
)
_REMEDY = "Resample the original again, by nearest neighbours."
_BEYOND_MENDING = f"its {_CAUSE}, and they cannot be told from the heart's parts. {_REMEDY}"


def standardise_mended(image: Segmentation, roles: Labels, warnings: list[str]) -> Segmentation:
    """`standardise`, after any films of interpolation went back to the labels beside them.

    A mended map must show plain ventricles, since what is left of a film can pass for anything.
    """
    if (mended := without_films(image, warnings)) is None:
        return standardise(image, roles, warnings)
    try:
        result = standardise(mended, roles, warnings)
    except InputError as error:
        raise InputError(f"{_BEYOND_MENDING} As it is, {error}") from None
    has_lost_rv = "rv=" not in result.roles and len(mended.values) > 2
    if "myo" not in roles and (has_lost_rv or (SCAR in result.values and "scar" not in roles)):
        raise InputError(f"{_BEYOND_MENDING} Or name the labels with `labels`.")
    return result


def without_films(image: Segmentation, warnings: list[str]) -> Segmentation | None:
    """`image` with its films given to the labels on either side of them. None if it has none."""
    if not (runs := _interpolated_axes(image)):
        return None
    film = _films(image.labels, runs)
    if np.count_nonzero(np.unique(image.labels[~film])) < 2:
        return None
    reach = [(runs[axis].widest_film + 1) / 3 if axis in runs else 0 for axis in range(3)]
    mended = _filled(image.labels, film, reach)
    changed_ml = np.count_nonzero(mended != image.labels) * image.voxel_ml
    widest_mm = max(each.widest_film * image.voxel_mm[axis] for axis, each in runs.items())
    doubt = "Walls of a voxel or two may have gone with them."
    if widest_mm > _LIKE_A_WALL_MM:
        doubt = (
            f"They are up to {widest_mm:.0f} mm thick, like a wall, so the muscle may be far off."
        )
    warnings.append(
        caution(
            "blended_labels",
            f"The {_CAUSE}. {changed_ml:.3g} mL of them went to the labels beside them. {doubt} "
            f"{_REMEDY}",
        )
    )
    return Segmentation(mended, image.affine).cropped()


def _interpolated_axes(image: Segmentation) -> dict[int, Runs]:
    """The runs along each axis across which there are films. Blended thick slices are refused."""
    every = [find_runs(image.labels, axis) for axis in range(3)]
    across = every.pop(image.slice_axis) if image.is_thick else None
    amounts = [len(each.sure_films) / len(each.values) for each in every]
    # In an LV alone, nothing but their amount tells films from the thin parts of a wall.
    fewest = _LEAST_FILMS if len(image.values) > 2 else _PLENTY_OF_FILMS
    # Doubling the voxels rounds a step of 2 to no film at all, so plenty elsewhere excuses that.
    gap = 3 if max(amounts) > _PLENTY_OF_FILMS else 2
    runs = {
        each.axis: each
        for each, amount in zip(every, amounts, strict=True)
        if amount > fewest and each.bare(_FILMED, gap) < _MOST_BARE
    }
    # Where the original's numbers have gaps, the films are labels of their own.
    is_new = _one_voxel_thick(image.labels, every)
    if is_new.sum() >= _SEVERAL:
        runs |= {e.axis: e for e in every if is_new[e.values].mean() > _PLENTY_OF_FILMS}
    # A film is then a whole slice deep, and so is much of the wall.
    test = (_FILMED_BOTH_WAYS, 2) if runs else (_FILMED_ACROSS_SLICES, gap)
    if across and max(amounts) > fewest and across.bare(*test) < _MOST_BARE:
        raise InputError(_BEYOND_MENDING)
    return runs


def _one_voxel_thick(labels: np.ndarray, runs: list[Runs]) -> np.ndarray:
    """(largest label + 1,) which labels are mostly a single voxel between two others."""
    # Few maps have enough labels that might be, and those are spared a pass over every voxel.
    if np.count_nonzero(runs[0].usual) <= _SEVERAL + 2:
        return np.zeros(len(runs[0].usual), dtype=bool)
    return _share(labels, np.logical_or.reduce([each.voxels(1) for each in runs])) > _MOSTLY


def _share(labels: np.ndarray, mask: np.ndarray) -> np.ndarray:
    """(largest label + 1,) how much of each label lies in `mask`."""
    sizes = np.bincount(labels.ravel())
    return np.bincount(labels[mask], minlength=len(sizes)) / np.maximum(sizes, 1)


def _films(labels: np.ndarray, runs: dict[int, Runs]) -> np.ndarray:
    """(X, Y, Z) the voxels that lie in a film across any of the axes of `runs`."""
    possible, film = np.zeros((2, *labels.shape), dtype=bool)
    for each in runs.values():
        possible |= each.voxels(each.widest_film)
        # A film that lies aslant is a voxel longer, but so is a thin wall.
        film |= each.voxels(np.clip(_THIN * each.usual[each.values], 1, each.widest_film + 1))
    film |= (_share(labels, possible) > _ALL_FILM)[labels]
    for value in np.setdiff1d(labels[~film], 0):
        own = labels == value
        pieces, _ = ndimage.label(own & ~film)
        counts = np.bincount(pieces[own])
        largest = counts[1:].max()
        is_scattered = largest < _SCATTERED * counts.sum()
        film |= own if is_scattered else own & (counts < _CRUMB * largest)[pieces]
    return film


def _filled(labels: np.ndarray, film: np.ndarray, reach: list[float]) -> np.ndarray:
    """`labels` with each voxel of `film` given the label that is near it, in place and in number.

    `reach` is how far a label's influence spreads along each axis, as an SD in voxels.
    """
    own = labels[film].astype(np.float32)
    best, chosen = np.zeros(len(own), np.float32), np.zeros(len(own), labels.dtype)
    for value in np.union1d(labels[~film], 0):
        sure = ((labels == value) & ~film).astype(np.float32)
        support = ndimage.gaussian_filter(sure, reach, mode="nearest")[film]
        score = support / np.maximum(np.abs(own - value), 0.5)
        chosen[score > best] = value
        best = np.maximum(best, score)
    mended = labels.copy()
    mended[film] = chosen
    return mended
