"""Where leads go in one heart, and whether they capture there."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.spatial import KDTree

from calib.inverse.observations.pacing import PacingLead
from forward.anatomy.building.scar_and_fibres import dead_scar
from forward.anatomy.heart import Heart, Wall
from forward.anatomy.segments import APEX, aha_segments
from forward.errors import InputError

# More than any cavity's radius, so a lead that is further off was given in another frame.
_FURTHEST_MM = 50.0
# The share of the RV's height that counts as its apex.
_RV_APEX = 0.25
# The lateral and the septal wall, without their apical thirds. The middle of the first is where a
# lateral vein runs, and the left bundle fans out under that of the second.
_LATERAL, _SEPTAL = (5, 6, 11, 12), (2, 3, 8, 9)


@dataclass(frozen=True, kw_only=True)
class PlacedLead(PacingLead):
    """A lead as it was used.

    Attributes:
        segment: The AHA's segment at its tip, or 18 for the RV free wall.
        captures: False in scar, where it starts no wave.
        at_left_bundle: Whether it also starts the left bundle's fascicles.
    """

    segment: int
    captures: bool
    at_left_bundle: bool = False


class Placer:
    """Puts leads on the nodes of one heart, or in its dead scar, which has none."""

    def __init__(self, heart: Heart) -> None:
        dead = np.argwhere(dead_scar(heart))
        nearest = KDTree(heart.voxels).query(dead)[1] if len(dead) else np.zeros(0, int)
        like = np.append(np.arange(heart.nodes), nearest)
        whole = replace(heart, voxels=np.vstack([heart.voxels, dead]), wall=heart.wall[like])
        self._heart, self._points, self._segments = heart, whole.points, aha_segments(whole)
        self._scar = np.ones(whole.nodes, bool)
        self._scar[: heart.nodes] = np.less(heart.diffusivity_scale, 1)

        depth, self._septum = heart.depth_mm[like], whole.wall == Wall.SEPTUM
        self._lv_lining, self._rv_lining = (
            (depth[:, side] < heart.spacing_mm) & (depth.argmin(axis=1) == side) for side in (0, 1)
        )
        self._epicardium = whole.outermost & (heart.transmural[like] > 0.5)

    def nearest(self, lead: PacingLead) -> PlacedLead:
        """`lead`, moved to the nearest muscle."""
        given = self._heart.from_patient(np.array(lead.position_mm))
        distances = np.linalg.norm(self._points - given, axis=1)
        if distances.min() > _FURTHEST_MM:
            middle = self._heart.to_patient(self._points.mean(axis=0))
            raise InputError(
                f"A lead is {distances.min():,.0f} mm from the muscle. Give its position in LPS "
                f"mm, in which this heart's middle is at {','.join(f'{at:.0f}' for at in middle)}."
            )
        return self._lead_at(int(distances.argmin()), lead.onset_ms)

    def rv_apex(self) -> PlacedLead:
        """A lead on the endocardium of the RV's apex."""
        heights = self._points[:, 2]
        low, high = np.percentile(heights[self._rv_lining], [0.2, 99])
        apex = self._rv_lining & (heights <= low + _RV_APEX * (high - low))
        return self._in_middle(apex, apex)

    def lv_lateral(self) -> PlacedLead:
        """A lead on the LV's lateral epicardium, between its basal and its middle third."""
        return self._in_middle(np.isin(self._segments, _LATERAL), self._epicardium)

    def left_bundle(self) -> PlacedLead:
        """A lead through the septum to its LV side, a third of the way from base to apex."""
        lead = self._in_middle(np.isin(self._segments, _SEPTAL), self._lv_lining)
        return replace(lead, at_left_bundle=True)

    def each_segment(self) -> list[PlacedLead]:
        """A lead on the outside of each LV segment's middle. The septum's is its RV side."""
        outside = self._epicardium | (self._septum & self._rv_lining)
        regions = (self._segments == segment for segment in range(1, APEX + 1))
        return [self._in_middle(region, outside) for region in regions if region.any()]

    def _in_middle(self, region: np.ndarray, surface: np.ndarray) -> PlacedLead:
        """A lead at the place of the mask `region` that is on `surface` and nearest its middle."""
        places = np.flatnonzero(region & surface if (region & surface).any() else region)
        offsets = self._points[places] - self._points[region].mean(axis=0)
        return self._lead_at(places[np.linalg.norm(offsets, axis=1).argmin()], 0.0)

    def _lead_at(self, place: int, onset_ms: float) -> PlacedLead:
        position = tuple(self._heart.to_patient(self._points[place]).tolist())
        segment, captures = int(self._segments[place]), not self._scar[place]
        return PlacedLead(position, onset_ms, segment=segment, captures=captures)


def usual_leads(placer: Placer, pacing: str, with_lv: bool = True) -> tuple[PlacedLead, ...]:
    """The leads of one of `PACINGS`. A scan leaves out the LV's, and tries its own."""
    if pacing == "lbb":
        return (placer.left_bundle(),)
    return (placer.rv_apex(), *([placer.lv_lateral()] if pacing == "biv" and with_lv else []))
