"""The surfaces on which a fit may move its sites: the endocardium, or the wall for a focus."""

import numpy as np
from scipy.spatial import KDTree

from forward.anatomy.heart import Heart
from forward.geometry.grid import unit
from forward.tissue.conduction import VENTRICLES
from forward.tissue.layers import in_layer

# How many nodes are averaged for the middle of a layer. It is a judgement.
_NEIGHBOURS = 24
# The two layers are kept this far apart in one tree, so a site never changes ventricle.
_APART_MM = np.array([1e4, 0, 0])


class Endocardium:
    """The fast layers of a heart, up to the share `highest` of the way from apex to base."""

    def __init__(self, heart: Heart, highest: float = 1.0) -> None:
        low = heart.apicobasal <= highest
        layers = [np.flatnonzero(in_layer(heart, name) & low) for name in VENTRICLES]
        self.nodes = np.concatenate(layers)
        self.ventricles = np.repeat([0, 1], [len(layer) for layer in layers])
        self.points, self._normals = heart.points[self.nodes], heart.normals[self.nodes]
        self._tree = KDTree(self.points + self.ventricles[:, None] * _APART_MM)
        self._spacing_mm = heart.spacing_mm

    def nearest(self, ventricles: np.ndarray, centres: np.ndarray) -> np.ndarray:
        """(k,) the entry of `nodes` closest to each of `centres` (k, 3) in its ventricle."""
        return self._tree.query(centres + ventricles[:, None] * _APART_MM)[1]

    def settle(self, ventricles: np.ndarray, centres: np.ndarray) -> np.ndarray:
        """`centres` (k, 3) moved into the middle of their layer, and back over its edge."""
        closest = self.points[self.nearest(ventricles, centres)]
        away = np.linalg.norm(centres - closest, axis=1, keepdims=True)
        centres = closest + unit(centres - closest) * np.minimum(away, self._spacing_mm)
        distance, near = self._tree.query(centres + ventricles[:, None] * _APART_MM, _NEIGHBOURS)
        weights = 1 - (distance / distance[:, -1:]) ** 2 + 1e-9
        middle = np.einsum("kn,knd->kd", weights, self.points[near]) / weights.sum(1)[:, None]
        normals = self._normals[near[:, 0]]
        return centres + normals * np.sum(normals * (middle - centres), axis=1, keepdims=True)

    def tangents(self, ventricles: np.ndarray, centres: np.ndarray) -> np.ndarray:
        """(k, 2, 3) unit vectors along the layer."""
        return _tangents(self._normals[self.nearest(ventricles, centres)])

    def scatter(
        self, ventricle: int, taken: np.ndarray, count: int, random: np.random.Generator
    ) -> np.ndarray:
        """(count,) entries of `nodes`, each among the furthest from the others and `taken`."""
        pool = np.flatnonzero(self.ventricles == ventricle)
        pool = random.choice(pool, min(len(pool), 20 * count), replace=False)
        points = self.points[pool]
        gaps = np.linalg.norm(points[:, None] - taken, axis=2).min(axis=1, initial=1e3)
        chosen = []
        for _ in range(count):
            chosen.append(np.argmax(gaps * random.uniform(0.6, 1, len(pool))))
            gaps = np.minimum(gaps, np.linalg.norm(points - points[chosen[-1]], axis=1))
        return pool[chosen]


class Wall:
    """All the muscle of a heart, in which a focus moves at about its depth."""

    def __init__(self, heart: Heart) -> None:
        self._heart, self._tree = heart, KDTree(heart.points)

    def settle(self, ventricles: np.ndarray, centres: np.ndarray) -> np.ndarray:
        """`centres` (k, 3), with any that left the muscle moved back to it."""
        away, nodes = self._tree.query(centres)
        closest = self._heart.points[nodes]
        return closest + unit(centres - closest) * np.minimum(away, self._heart.spacing_mm)[:, None]

    def tangents(self, ventricles: np.ndarray, centres: np.ndarray) -> np.ndarray:
        """(k, 2, 3) unit vectors along the wall."""
        return _tangents(self._heart.normals[self._tree.query(centres)[1]])


def _tangents(normals: np.ndarray) -> np.ndarray:
    first = unit(np.cross(normals, np.eye(3)[np.abs(normals).argmin(axis=1)]))
    return np.stack([first, np.cross(normals, first)], axis=1)
