"""Mend a label map that was resized linearly and rounded, as if its numbers were grey levels.

Wherever two labels meet, the numbers between theirs then lie in a film: between a background of 0
and a wall of 2 is a skin of 1, which may be the LV's blood. A thin wall is such a film too, but
only between some labels, and these are between all. The shares here were set on the forms of
experiments/anatomy/pipeline_forms.py.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import ndimage

from forward.anatomy.labels.named_roles import Labels
from forward.anatomy.labels.standard import standardise
from forward.anatomy.segmentation import SCAR, Segmentation
from forward.errors import InputError

# Of the crossings between two labels whose numbers differ by 2 or more, the share with a film:
# resizing by f gives at least f / 2. In clean maps it is a few in a hundred, but across thick
# slices, where any part may be one slice deep, several times that, and more again if each
# slice has films of its own.
_FILMED, _FILMED_ACROSS_SLICES, _FILMED_BOTH_WAYS = 0.15, 0.45, 0.7
# Shares of all the boundaries along an axis: the most that are between labels with no film, which
# is 0.2 or more in ACDC's clean maps, and the least that are a film's, which there is under 0.02.
_MOST_BARE, _LEAST_FILMS, _PLENTY_OF_FILMS = 0.02, 0.03, 0.1
# A run is surely a film, or else possibly one, if it is under this share of its label's usual run.
_SURELY_THIN, _THIN = 0.15, 0.5
_LONGEST_RUN = 100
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


@dataclass(frozen=True, eq=False)
class _Runs:
    """The r runs of one value along an axis of a map, line after line, with background between.

    Attributes:
        values, lengths: (r,) of each run.
        shape, axis: The map's shape, and the axis.
    """

    values: np.ndarray
    lengths: np.ndarray
    shape: tuple[int, ...]
    axis: int

    def voxels(self, longest: int | np.ndarray) -> np.ndarray:
        """(X, Y, Z) the runs `between` that are at most `longest`, which may be (r,)."""
        chosen = np.repeat(self.between & (self.lengths <= longest), self.lengths)
        lines = chosen.reshape(*np.delete(self.shape, self.axis), -1)
        return np.moveaxis(lines[..., 1:-1], 2, self.axis)

    def bare(self, least: float, gap: int = 2) -> float:
        """The share of boundaries between labels that differ by `gap` and seldom have a film.

        They may differ by more. Seldom is in under the share `least` of the places where they meet.
        """
        values, single = self.values, self.between & (self.lengths == 1)

        def pairs(first: np.ndarray, second: np.ndarray) -> np.ndarray:
            return np.minimum(first, second) << 16 | np.maximum(first, second)

        # A stack's last slice ends where the image does, and was blended with nothing.
        count = self.shape[self.axis]
        inner = ~np.isin(np.cumsum(self.lengths[:-1]) % (count + 2), (1, count + 1))
        # A step from or to a film may skip numbers too.
        skips = inner & (np.abs(np.diff(values)) >= gap) & ~single[:-1] & ~single[1:]
        kinds, counts = np.unique(pairs(values[:-1], values[1:])[skips], return_counts=True)
        films = np.sort(pairs(values[:-2], values[2:])[single[1:-1]])
        filmed = np.searchsorted(films, kinds, "right") - np.searchsorted(films, kinds)
        return float(counts @ (filmed < least * (filmed + counts)) / max(inner.sum(), 1))

    @cached_property
    def between(self) -> np.ndarray:
        """(r,) whether the value lies between those of the runs before and after."""
        steps = np.sign(np.diff(self.values, prepend=0, append=0))
        return steps[:-1] * steps[1:] > 0

    @cached_property
    def usual(self) -> np.ndarray:
        """(largest value + 1,) the length of the run that a label's median voxel lies in."""
        shape = self.values.max() + 1, _LONGEST_RUN + 1
        cells = np.ravel_multi_index((self.values, self.lengths), shape, mode="clip")
        totals = np.bincount(cells, self.lengths, shape[0] * shape[1]).reshape(shape).cumsum(axis=1)
        return np.argmax(2 * totals >= totals[:, -1:], axis=1)

    @cached_property
    def sure_films(self) -> np.ndarray:
        """The lengths of the runs `between` that are far too thin for their label."""
        return self.lengths[self.between & (self.lengths <= _SURELY_THIN * self.usual[self.values])]

    @cached_property
    def widest_film(self) -> int:
        """In voxels. Where a number in between is often skipped, films are under a voxel thick."""
        if np.mean(np.abs(np.diff(self.values)) > 1) > 0.1 or not len(self.sure_films):
            return 1
        return int(2 * np.median(self.sure_films))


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
        f"The {_CAUSE}. {changed_ml:.3g} mL of them went to the labels beside them. {doubt} "
        f"{_REMEDY}"
    )
    return Segmentation(mended, image.affine).cropped()


def _interpolated_axes(image: Segmentation) -> dict[int, _Runs]:
    """The runs along each axis across which there are films. Blended thick slices are refused."""
    every = [_runs(image.labels, axis) for axis in range(3)]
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
    is_new = (
        _share(image.labels, np.logical_or.reduce([each.voxels(1) for each in every])) > _MOSTLY
    )
    if is_new.sum() >= _SEVERAL:
        runs |= {each.axis: each for each in every if is_new[each.values].any()}
    # A film is then a whole slice deep, and so is much of the wall.
    test = (_FILMED_BOTH_WAYS, 2) if runs else (_FILMED_ACROSS_SLICES, gap)
    if across and max(amounts) > fewest and across.bare(*test) < _MOST_BARE:
        raise InputError(_BEYOND_MENDING)
    return runs


def _runs(labels: np.ndarray, axis: int) -> _Runs:
    flat = np.pad(np.moveaxis(labels, axis, 2), [(0, 0), (0, 0), (1, 1)]).ravel()
    starts = np.append(0, np.flatnonzero(flat[1:] != flat[:-1]) + 1)
    return _Runs(
        flat[starts].astype(np.int64), np.diff(starts, append=len(flat)), labels.shape, axis
    )


def _share(labels: np.ndarray, mask: np.ndarray) -> np.ndarray:
    """(largest label + 1,) how much of each label lies in `mask`."""
    sizes = np.bincount(labels.ravel())
    return np.bincount(labels[mask], minlength=len(sizes)) / np.maximum(sizes, 1)


def _films(labels: np.ndarray, runs: dict[int, _Runs]) -> np.ndarray:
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
