"""How a catheter's points are read off the coarse grid."""

import numpy as np
import pytest

from calib.inverse.likelihoods.catheter import MapLikelihood
from calib.inverse.likelihoods.contract import Simulated


def test_a_wave_through_the_wall_keeps_its_time_between_the_two_surfaces(heart_model):
    coarse, heart = heart_model.engine.coarse, heart_model.patient.heart
    depth_mm = heart.depth_mm[:, 0]
    wall = (heart.wall == 0) & (heart.apicobasal > 0.3) & (heart.apicobasal < 0.8)
    inner, outer = (np.flatnonzero(wall & x)[::20] for x in (depth_mm < 1.5, heart.outermost))
    nodes, times = np.append(inner, outer), depth_mm / 0.6
    mapped = MapLikelihood(coarse, nodes, times[nodes])
    (errors,) = mapped.errors_ms(Simulated(coarse.mean(times)[None], None))
    assert len(errors) == len(nodes) and np.ptp(times[nodes]) > 10
    assert errors[: len(inner)].mean() == pytest.approx(errors[len(inner) :].mean(), abs=0.6)
