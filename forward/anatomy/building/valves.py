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
    cavities, size, centre = find_cavities(heart), valve_scale(heart), heart.landmarks[1]
    lv = cavities.lv_openings or [_top_of_lining(heart, 0)]
    rv = cavities.rv_openings or [_top_of_lining(heart, 1)]
    # The aortic valve and the mitral are one opening, unless a mesh has muscle between them.
    both = np.vstack([each.points for each in lv])
    aortic, mitral = aortic_root(heart, both), lv[0].points
    if (outlet := pulmonary_opening(heart, rv)) is not None:
        pulmonary, tricuspid = outlet.points.mean(axis=0), rv[0].points
        beside_aorta = np.linalg.norm((both - aortic)[:, :2], axis=1) < size * AORTIC_RADIUS_MM
        mitral = both[~beside_aorta & ((both - aortic) @ TO_AORTA < 0)]
        return Valves(mitral, tricuspid, aortic, pulmonary)
    front = anterior_part(rv, centre).points
    x, y, _ = (front - centre).T
    angle, (x, y, _) = np.arctan2(y, x), (rv[0].points - centre).T
    tricuspid = rv[0].points[np.arctan2(y, x) <= max(angle.min(), np.median(np.arctan2(y, x)))]
    return Valves(mitral, tricuspid, aortic, front[angle >= np.median(angle)].mean(axis=0))


def _top_of_lining(heart: Heart, ventricle: int) -> Opening:
    depth = heart.depth_mm[:, ventricle]
    lining = heart.points[depth < depth.min() + heart.spacing_mm]
    top = lining[lining[:, 2] >= np.quantile(lining[:, 2], 1 - _CLOSED_SHARE)]
    return Opening(top, np.broadcast_to([0.0, 0.0, 1.0], top.shape))
