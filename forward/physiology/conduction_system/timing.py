"""From records to the time that each strand and each junction of a net takes."""

from typing import NamedTuple

import numpy as np
from scipy.sparse.csgraph import breadth_first_order, dijkstra
from scipy.spatial.distance import cdist

from forward.anatomy.heart import Heart
from forward.cells.mitchell_schaeffer import plane_wave_speed
from forward.physiology.chart import LV, RV_FREE, RV_SEPTUM, Chart, moved_mm, standard_mm
from forward.physiology.conduction_system.growth import WINDING
from forward.physiology.conduction_system.net import (
    BRANCHES,
    HIS,
    LEFT,
    RIGHT,
    SEPTAL,
    USUAL_ENDS,
    Net,
    served_by,
    strand_graph,
)
from forward.physiology.parameters import BLOCKS, FASCICLES, LV_REGIONS, RV_REGIONS
from forward.physiology.record import Records
from forward.tissue.eikonal.stencil import NEVER_MS
from forward.torso.body.atlas import heart_size

# The middles of `LV_REGIONS` and `RV_REGIONS`, as places of the `Chart`.
_REGIONS = (
    *((LV, across, height) for height in (0.82, 0.5, 0.18) for across in (0, 0.5, 1, -0.5)),
    (RV_SEPTUM, 0, 0.45),
    (RV_FREE, 0, 0.1),
    (RV_FREE, 0.5, 0.45),
    (RV_FREE, -0.6, 0.45),
    (RV_FREE, -0.45, 0.85),
    (RV_FREE, 0.7, 0.85),
)
_REGION_MM = 14.0
# Junctions in a fan have hardly any twigs, so every heart starts alike. They grow over this far.
_TWIGS_MM = 35.0
# Beyond the net's reach, a junction is this much later for each unit of height: too late to matter.
_BEYOND_MS = 250.0
# A fascicle's way straight to a junction is a little slower than the way through the net.
_STRAIGHT = 1.2
# A fan's strands leave the fascicle early and run side by side, which saves this share of the way.
_FAN_SAVES = 0.85
# Which delays lie between the His bundle and each of `BRANCHES`: its own, and the left bundle's.
_ON_THE_WAY = np.eye(len(BRANCHES), dtype=bool)
_ON_THE_WAY[HIS], _ON_THE_WAY[LEFT:RIGHT, LEFT] = False, True


class NetTimes(NamedTuple):
    """A net in k beats, in float32 ms.

    Attributes:
        strands: (s, k) along each of `Timing.strands`, either way.
        outward, inward: (j, k) through each junction towards the muscle, and from it.
        starts: (p, k) when each point is stimulated, or `NEVER_MS`.
    """

    strands: np.ndarray
    outward: np.ndarray
    inward: np.ndarray
    starts: np.ndarray


class Timing:
    """A net, ready for records.

    Attributes:
        strands: (s, 2) the net's, and those from the fascicles' ends, from the His bundle outwards.
    """

    def __init__(self, heart: Heart, chart: Chart, net: Net) -> None:
        self.net, self._size = net, heart_size(heart)
        self._places, self._height = chart.standard_mm(net.nodes), chart.height[net.nodes]
        self._fascicle = (
            served_by(*(each[net.nodes] for each in (chart.sheet, chart.across, chart.height)))
            - SEPTAL
        )
        self.in_rv = (chart.sheet[net.nodes] != LV).astype(int)
        self._on_septum = chart.sheet[net.nodes] == RV_SEPTUM
        apart = cdist(self._places, standard_mm(*np.transpose(_REGIONS)), "sqeuclidean")
        weights = np.exp(-(apart - apart.min(axis=1, keepdims=True)) / (2 * _REGION_MM**2))
        self._regions = (weights / weights.sum(axis=1, keepdims=True)).astype(np.float32)

        strands = net.strands
        if len(net.ends):
            strands = np.vstack([strands, np.c_[net.ends[self._fascicle], net.junctions]])
        graph = strand_graph(strands, len(net.points))
        rank = np.argsort(breadth_first_order(graph, 0, False, return_predecessors=False))
        self._order = np.argsort(rank[strands].max(axis=1), kind="stable")
        self.strands = strands[self._order].astype(np.uint32)
        first, second = np.sort(net.branch[self.strands], axis=1).T
        self._side = (second == RIGHT).astype(int)
        crossing = (first > LEFT) & (first != second)
        gates = (_ON_THE_WAY[first] ^ _ON_THE_WAY[second]) & ~crossing[:, None]
        gates[:, HIS] = crossing
        self._gates = gates.astype(np.float32)

    def __call__(self, records: Records) -> NetTimes:
        """The net's times in these beats."""
        count = len(records.values)
        # A ventricle's diffusivity sets the speed of its strands as well as of its layer.
        speeds = plane_wave_speed(1) * np.sqrt(records.columns("c_lv", "c_rv"))
        speeds *= records.columns("strand_ratio")
        # One row for each of `BRANCHES`, with the crossing in the place of the His bundle.
        delays = np.insert(records.columns("crossing_ms", *(f"{n}_ms" for n in FASCICLES)), 1, 0, 1)
        blocks = records.columns(*(f"{name}_block_ms" for name in BLOCKS)).clip(max=NEVER_MS)
        delays[:, [BRANCHES.index(name) for name in BLOCKS]] += blocks
        lengths = np.tile(self.net.lengths_mm[:, None], count)
        from_ends = self.from_ends_mm(records)
        if len(self.net.ends):
            lengths = np.vstack([lengths, from_ends])
        strands = lengths[self._order] / speeds.T[self._side] + self._gates @ delays.T

        regions = records.columns(*(f"delay_{name}" for name in (*LV_REGIONS, *RV_REGIONS)))
        reach = records.columns("lv_reach", "rv_reach").T[self.in_rv]
        reach[self._on_septum] = reach[self._on_septum].clip(max=records.columns("septum_reach").T)
        beyond = _BEYOND_MS * (self._height[:, None] - reach).clip(0)
        twigs = records.columns("twig_ms").T * np.exp(self._regions @ np.log(regions.T))
        outward = records.columns("junction_ms").T + twigs * np.minimum(from_ends / _TWIGS_MM, 1)
        inward = records.columns("lv_entry_ms", "rv_entry_ms").T[self.in_rv]

        starts = np.full((len(self.net.points), count), NEVER_MS)
        atria, his, left_bundle = records.entrances_ms.clip(max=NEVER_MS).T
        starts[self.net.left_bundle] = left_bundle
        starts[0] = np.minimum(starts[0], np.minimum(atria, his))
        times = strands, outward + beyond, inward + beyond, starts
        return NetTimes(*(np.ascontiguousarray(each, np.float32) for each in times))

    def his_to_muscle_ms(self, times: NetTimes, beat: int) -> float:
        """The HV interval of one beat: from the top of the His bundle to the first junction."""
        graph = strand_graph(self.strands, len(self.net.points), times.strands[:, beat])
        arrivals = dijkstra(graph, directed=False, indices=0)
        return float(np.min(arrivals[self.net.junctions] + times.outward[:, beat]))

    def from_ends_mm(self, records: Records) -> np.ndarray:
        """(j, k) the way to each junction from where each record ends its fascicle."""
        ends = np.array([
            moved_mm(place, records.columns(f"{name}_across_mm", f"{name}_up_mm"))
            for name, place in zip(FASCICLES, USUAL_ENDS.values(), strict=True)
        ])  # fmt: skip
        offsets = ends[self._fascicle] - self._places[:, None]
        fans = records.columns(*(f"{name}_fan_mm" for name in FASCICLES)).T[self._fascicle]
        apart = np.sqrt(np.einsum("jkd,jkd->jk", offsets, offsets))
        return _STRAIGHT * WINDING * self._size * (apart - _FAN_SAVES * np.minimum(apart, fans))
