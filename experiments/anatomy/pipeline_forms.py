"""Alter a label map as segmentation pipelines do. `label_faults` and the tests read the results.

Labels are ACDC's, with 4 for an RV wall. `places` (X, Y, Z, 3) are the voxels in the heart frame.
"""

import numpy as np
from scipy import ndimage

RV, MYO, LV, RV_WALL, LEFT_ATRIUM, RIGHT_ATRIUM, WRAPPING, LUNG, LIVER = range(1, 10)


def within(mask, depth_mm, voxel_mm):
    """Where `mask` is at most `depth_mm` away."""
    return ndimage.distance_transform_edt(~mask, voxel_mm) <= depth_mm


def with_atria(labels, places):
    """A ball with a label of its own on the base of each cavity."""
    labels = labels.copy()
    for cavity, atrium in ((LV, LEFT_ATRIUM), (RV, RIGHT_ATRIUM)):
        inside = places[labels == cavity]
        top = inside[inside[:, 2] >= np.percentile(inside[:, 2], 90)].mean(axis=0)
        ball = np.linalg.norm(places - top - [0, 0, 20], axis=-1) < 27
        labels[(labels == 0) & ball & (places[..., 2] > top[2])] = atrium
    return labels


def wrapped(labels, depth_mm, voxel_mm, where=True, value=WRAPPING):
    """A layer with a label of its own on everything that is labelled, but only `where` given."""
    return np.where((labels == 0) & within(labels > 0, depth_mm, voxel_mm) & where, value, labels)


def below_the_base(labels, places):
    return places[..., 2] < np.percentile(places[labels == LV, 2], 97)


def in_patches(places, random):
    """About half of space, in patches some 50 mm across."""
    waves = random.normal(size=(6, 3)) / 25
    return np.sin(places @ waves.T + random.uniform(0, 7, 6)).sum(axis=-1) > 0


def in_a_body(labels, places):
    """A label for the body in place of the background, with a lung and a liver on the heart."""
    x, y, _ = np.moveaxis(places, -1, 0)
    return np.where(labels > 0, labels, np.select([x < -15, y < -25], [LUNG, LIVER], WRAPPING))


def resized(labels, affine, factors):
    """The labels resized by (3,) `factors` as if they were grey levels, and their affine."""
    values = ndimage.zoom(
        labels.astype(np.float32), factors, order=1, grid_mode=True, mode="nearest"
    )
    steps = np.divide(labels.shape, values.shape)
    change = np.diag([*steps, 1])
    change[:3, 3] = (steps - 1) / 2
    return np.rint(values), affine @ change


def shuffled(labels, random, first=1):
    """The table that numbers `labels` in any order from `first`. From 0, the background moves."""
    present = np.union1d(labels, 0)[first:]
    table = np.zeros(present.max() + 1, dtype=np.uint8)
    table[present] = first + random.permutation(len(present))
    return table
