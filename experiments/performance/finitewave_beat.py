"""Time finitewave on the heart that `peers.py` saved. Runs in the peers' own environment."""

import json
import sys
import time
import warnings

import finitewave
import numpy as np

# Each cell's class, its stimulus, a level that it is above once active, and the factor on a
# diffusivity. That for ten Tusscher's is about what this grid needs to conduct at all.
CELLS = {
    "mitchell-schaeffer": (finitewave.MitchellSchaeffer, 1, 0.5, 1.0),
    "ten-tusscher": (finitewave.TenTusscherPanfilov2006, 10, -35, 1.3),
}


def run(saved, duration_ms, cell="mitchell-schaeffer"):
    """Seconds of the run without its set-up, and the share of the muscle that it activated."""
    tissue = finitewave.CardiacTissue(saved["muscle"].shape)
    tissue.mesh = saved["muscle"].astype(np.int8)
    tissue.fibers = saved["fibres"]
    tissue.conductivity = saved["diffusivity"] / saved["diffusivity"].max()
    kind, stimulus, active, gain = CELLS[cell]
    model = kind()
    model.cardiac_tissue = tissue
    model.stencil = model.select_stencil(tissue)
    model.stencil.D_al, model.stencil.D_ac = 1.0, 0.25
    model.D_model = gain * float(saved["diffusivity"].max()) / 1000
    model.dr, model.dt, model.t_max, model.prog_bar = 1.5, 0.1, duration_ms, False
    model.stim_sequence = finitewave.StimSequence()
    for onset in np.unique(saved["onsets"][np.isfinite(saved["onsets"])]):
        for held in np.arange(0, 1, model.dt):
            patch = saved["onsets"] == onset
            model.stim_sequence.add_stim(
                finitewave.StimVoltageMatrix(onset + held, stimulus, patch)
            )
    model.initialize()
    began = time.perf_counter()
    model.t_max = min(duration_ms, 200)
    model.run(initialize=False)
    activated = float(np.mean(model.u[saved["muscle"]] > active))
    if model.t_max < duration_ms:
        model.t_max = duration_ms
        model.run(initialize=False)
    return time.perf_counter() - began, activated


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    arrays = dict(np.load(sys.argv[1]))
    # Every run compiles for a while before its first step, so one of a single step is taken off.
    start_up = min(run(arrays, 0.1, *sys.argv[2:])[0] for _ in range(2))
    seconds, activated = run(arrays, float(arrays["duration_ms"]) + 0.1, *sys.argv[2:])
    seconds -= start_up
    print(json.dumps({"seconds": seconds, "activated": activated}))
