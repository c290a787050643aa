"""The authors' CellML cell, as gotranx generates and LSODA solves it. Runs in the peers' place.

fenicsx-beat ships the epicardial file. The other two types are that file with the paper's changes.
"""

import json
import re
import sys
from importlib.metadata import distribution

import numpy as np
from gotranx.cli.gotran2py import get_code
from gotranx.load import ode_from_string
from scipy.integrate import solve_ivp

FILE = "beat/cli/templates/niederer_benchmark/tentusscher_panfilov_2006_epi_cell.ode"
CHANGED = {"endo": {"g_to": 0.073}, "mid": {"g_Ks": 0.098}, "epi": {}}


def load(kind):
    text = distribution("fenicsx-beat").locate_file(FILE).read_text()
    if kind == "endo":
        text = re.sub(r"(?m)^s_inf = .*", "s_inf = 1/(1 + exp((V + 28)/5))", text)
        text = re.sub(r"(?m)^tau_s = .*", "tau_s = 8 + 1000*exp(-((V + 67)**2)/1000)", text)
    text = re.sub(r"(?m)^i_Stim = .*(\\\n.*)*", "i_Stim = -stim_amplitude", text)
    exec(get_code(ode_from_string(text), format="none"), model := {})
    return model


def beat(model, kind, state, cycle_ms):
    """The state after one cycle, and V every 0.1 ms."""
    samples = []
    for start, stop, current in ((0, 1, 52.0), (1, cycle_ms, 0.0)):
        parameters = model["init_parameter_values"](stim_amplitude=current, **CHANGED[kind])
        times = np.linspace(start, stop, round(10 * (stop - start)) + 1)
        options = {"args": (parameters,), "rtol": 1e-7, "atol": 1e-10}
        course = solve_ivp(model["rhs"], (start, stop), state, "LSODA", times, **options).y
        state = course[:, -1]
        samples += course[model["state_index"]("V"), bool(samples) :].tolist()
    return state, samples


if __name__ == "__main__":
    asked, found = json.loads(sys.argv[1]), {}
    for kind in CHANGED:
        model = load(kind)
        state = model["init_state_values"]()
        for _ in range(asked["beats"] - 1):
            state, _ = beat(model, kind, state, 1000)
        found[kind] = [beat(model, kind, state, 1000)[1]]
        for cycle_ms in asked["premature_ms"][kind]:
            found[kind].append(beat(model, kind, beat(model, kind, state, cycle_ms)[0], 1000)[1])
    print(json.dumps(found))
