"""Where the four valves of a finished `Heart` are, or where they would be above a cut base."""

from dataclasses import dataclass

import numpy as np

from forward.anatomy.building.openings import Opening, find_cavities, valve_scale
from forward.anatomy.building.tracts import (
    AORTIC_RADIUS_MM,
    TO_AORTA,
    anterior_part,
    aortic_root,
    pulmonary_opening,
)
from forward.anatomy.heart import Heart
from forward.support.remembering import last_remembered

# With valves closed by muscle, this share of a cavity's lining, the highest, stands for them.
_CLOSED_SHARE = 0.1


@dataclass(frozen=True, eq=False)
class Valves:
    """Places in the heart frame, in mm.

    Attributes:
        mitral: (k, 3) points that cover its opening.
        tricuspid: (k, 3) likewise.
        aortic: (3,) its centre, or that of the outflow tract where it was cut.
        pulmonary: (3,) likewise.
    """

    mitral: np.ndarray
    tricuspid: np.ndarray
    aortic: np.ndarray
    pulmonary: np.ndarray


@last_remembered
def find_valves(heart: Heart) -> Valves:
    """The valves of `heart`, from the openings of its cavities."""
    cavities, centre = find_cavities(heart), heart.landmarks[1]
    lv = cavities.lv_openings or [_top_of_lining(heart, 0)]
    rv = cavities.rv_openings or [_top_of_lining(heart, 1)]
    outlet = pulmonary_opening(heart, rv)
    mitral, aortic = _lv_valves(heart, lv, has_tracts=outlet is not None)
    if outlet is not None:
        return Valves(mitral, rv[0].points, aortic, outlet.points.mean(axis=0))
    # A cut RV has one opening, whose front is the outflow tract and the rest the inlet.
    front, inlet = anterior_part(rv, centre).points, rv[0].points
    in_front, in_inlet = (np.arctan2(*(each - centre).T[1::-1]) for each in (front, inlet))
    tricuspid = inlet[in_inlet <= max(in_front.min(), np.median(in_inlet))]
    return Valves(mitral, tricuspid, aortic, front[in_front >= np.median(in_front)].mean(axis=0))


def _lv_valves(
    heart: Heart, openings: list[Opening], has_tracts: bool
) -> tuple[np.ndarray, np.ndarray]:
    """(k, 3) the points of the mitral opening, and (3,) the centre of the aortic."""
    points = openings[0].points
    if has_tracts and len(openings) > 1 and len(openings[1].points) > len(points) / 5:
        # A mesh may have muscle between the two, where a heart has fibrous tissue.
        pair = (each.points for each in openings[:2])
        mitral, aortic = sorted(pair, key=lambda each: each.mean(axis=0) @ TO_AORTA)
        return mitral, aortic.mean(axis=0)
    centre = aortic_root(heart, points)
    if not has_tracts:
        return points, centre
    clear = np.linalg.norm((points - centre)[:, :2], axis=1) > valve_scale(heart) * AORTIC_RADIUS_MM
    mitral = points[clear & ((points - centre) @ TO_AORTA < 0)]
    return (mitral if len(mitral) else points), centre


def _top_of_lining(heart: Heart, ventricle: int) -> Opening:
    depth = heart.depth_mm[:, ventricle]
    lining = heart.points[depth < depth.min() + heart.spacing_mm]
    top = lining[lining[:, 2] >= np.quantile(lining[:, 2], 1 - _CLOSED_SHARE)]
    return Opening(top, np.broadcast_to([0.0, 0.0, 1.0], top.shape))
