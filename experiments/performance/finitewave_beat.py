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


def run(saved, precision, cell="mitchell-schaeffer"):
    """Seconds of the run without its set-up, and the share of the muscle that it activated."""
    duration_ms = float(saved["duration_ms"])
    tissue = finitewave.CardiacTissue(saved["muscle"].shape)
    tissue.mesh = saved["muscle"].astype(np.int8)
    tissue.fibers = saved["fibres"]
    tissue.conductivity = saved["diffusivity"] / saved["diffusivity"].max()
    kind, stimulus, active, gain = CELLS[cell]
    model = kind()
    model.cardiac_tissue, model.npfloat = tissue, precision
    model.stencil = model.select_stencil(tissue)
    model.stencil.D_al, model.stencil.D_ac = 1.0, 0.25
    model.D_model = gain * float(saved["diffusivity"].max()) / 1000
    model.dr, model.dt, model.prog_bar = 1.5, 0.1, False
    model.stim_sequence = finitewave.StimSequence()
    for onset in np.unique(saved["onsets"][np.isfinite(saved["onsets"])]):
        for held in np.arange(0, 1, model.dt):
            patch = saved["onsets"] == onset
            model.stim_sequence.add_stim(
                finitewave.StimVoltageMatrix(onset + held, stimulus, patch)
            )
    # The first step compiles.
    model.t_max = model.dt
    model.run()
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
    seconds, activated = run(dict(np.load(sys.argv[1])), *sys.argv[2:])
    print(json.dumps({"seconds": seconds, "activated": activated}))
