"""Time HFMpy on the heart that `peers.py` saved. Runs in the peers' own environment."""

import json
import sys
import time

import numpy as np
from HFMpy import HFM_Riemann3

ORDERS = {"first-order": 1, "second-order": 2}


def solve(saved, order):
    """Fast marching with Selling's stencils, as ours. The times are on the grid."""
    muscle, fibres, onsets = saved["muscle"], saved["fibres"], saved["onsets"]
    squared_speeds = np.where(muscle, 1.087**2 / 1000 * saved["diffusivity"], 1)
    tensors = 0.25 * np.eye(3) + 0.75 * fibres[..., None] * fibres[..., None, :]
    lower = (squared_speeds[..., None, None] * tensors)[(..., *np.tril_indices(3))]
    solver = HFM_Riemann3.HFMIO()
    solver.set_string("arrayOrdering", "RowMajor")
    scalars = {"gridScale": 1.5, "order": ORDERS[order], "exportValues": 1, "verbosity": 0}
    for name, value in scalars.items():
        solver.set_scalar(name, value)
    arrays = {
        "dims": muscle.shape,
        "dualMetric": lower,
        "walls": ~muscle,
        "seeds": 1.5 * (np.argwhere(np.isfinite(onsets)) + 0.5),
        "seedValues": onsets[np.isfinite(onsets)],
    }
    for name, values in arrays.items():
        solver.set_array(name, np.ascontiguousarray(values, float))
    began = time.perf_counter()
    solver.run()
    return time.perf_counter() - began, solver.get_array("values")


if __name__ == "__main__":
    arrays = dict(np.load(sys.argv[1]))
    seconds, times = min((solve(arrays, sys.argv[2]) for _ in range(3)), key=lambda each: each[0])
    activated = float(np.mean(times[arrays["muscle"]] < 600))
    print(json.dumps({"seconds": seconds, "activated": activated}))
