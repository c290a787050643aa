"""The CPU kernel's own exponential and logarithm, against NumPy's in float64."""

import numpy as np
import pytest
from numba import njit

import forward.tissue.lane_maths  # noqa: F401
from forward.cells import maths
from forward.tissue.lanes import WIDTH, load, store


def on_lanes(function, values):
    @njit
    def run(rows):
        for row in range(len(rows)):
            store(rows, (row,), function(load(rows, (row,))))

    run(rows := values.reshape(-1, WIDTH).copy())
    return rows.ravel()


def test_exp_is_as_exact_as_float32_and_levels_off_without_overflowing():
    x = np.linspace(-200, 200, 1000 * WIDTH, dtype=np.float32)
    np.testing.assert_allclose(on_lanes(maths.exp, x), np.exp(x.clip(-40, 40), dtype=float), 3e-7)


def test_log_is_as_exact_as_float32():
    x = np.geomspace(1e-30, 1e30, 1000 * WIDTH).astype(np.float32)
    assert on_lanes(maths.log, x) == pytest.approx(np.log(x, dtype=float), rel=3e-7, abs=1e-7)
