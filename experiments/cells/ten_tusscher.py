"""Our lone ten Tusscher cell beside an independent implementation, and its paced steady state.

Both start from the CellML file's initial values, and are paced 20 times at 1 Hz. Ours is the inner
kernel, at the lattice's time step. Restitution is a premature beat after that.
"""

import argparse
import json
import subprocess
import sys
from pathlib import Path

import numpy as np

import forward
from experiments.conductors.beats import header, row
from forward.cells.ten_tusscher.lone import duration_ms, paced
from forward.cells.ten_tusscher.types import TYPES, UNSCALED, rested
from tests.helpers.cells import as_in_cellml

BEATS, PLATEAU_MS, DT = 20, 100, forward.TenTusscher.time_step_ms
PREMATURE_MS = {"endo": [330, 360, 400, 500, 700], "mid": [430, 460, 500, 600, 800]}
PREMATURE_MS["epi"] = PREMATURE_MS["endo"]


def theirs(folder):
    python = folder / "bin" / "python"
    if not python.exists():
        subprocess.run([sys.executable, "-m", "venv", folder], check=True)
        for packages in (["gotranx==2.9.0", "scipy"], ["--no-deps", "fenicsx-beat==0.7.2"]):
            subprocess.run([python, "-m", "pip", "install", "-q", *packages], check=True)
    asked = json.dumps({"beats": BEATS, "premature_ms": PREMATURE_MS})
    printed = subprocess.check_output(
        [python, Path(__file__).with_name("reference_cell.py"), asked]
    )
    return json.loads(printed.splitlines()[-1])


def ours(kind):
    cell, _ = paced(as_in_cellml(kind), UNSCALED, 1000, BEATS - 1, DT)
    early = (paced(cell, UNSCALED, cycle_ms, 1, DT)[0] for cycle_ms in PREMATURE_MS[kind])
    return [paced(each, UNSCALED, 1000, 1, DT)[1] for each in (cell, *early)]


def measures(beats):
    """APD90, rest and plateau of the first beat; then the APD90 of the others, at its level."""
    first = np.array(beats[0])
    level = first[0] + 0.1 * (first.max() - first[0])
    durations = [duration_ms(np.array(each), DT, level) for each in beats]
    return [durations[0], first[-1], first[round(PLATEAU_MS / DT)]], np.array(durations[1:])


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--peers", type=Path, default=Path(".venv-cell-peers"))
    parser.add_argument("--steady", action="store_true", help="print the state after 1,000 beats")
    options = parser.parse_args()
    if options.steady:
        cells = [paced(as_in_cellml(kind), UNSCALED, 1000, 1000, DT / 2)[0] for kind in TYPES]
        for values in np.transpose([[each.parameters[0], *each.state] for each in cells]):
            print(f"({', '.join(f'{value:.5g}' for value in values)}),")
        return
    reference = theirs(options.peers)
    header("Cell", "APD90, ms", "Rest, mV", "Plateau, mV", "Restitution, worst", "Half of IKr, ms")
    halved = forward.TenTusscher(kr=0.5).scales
    for number, kind in enumerate(TYPES):
        (own, early), (other, their_early) = measures(ours(kind)), measures(reference[kind])
        blocked, usual = (
            measures([paced(rested(scales)[number], scales, 1000, 1, DT)[1]])[0][0]
            for scales in (halved, UNSCALED)
        )
        pairs = (f"{a:.2f} ({b:.2f})" for a, b in zip(own, other, strict=True))
        row(kind, *pairs, f"{np.abs(early / their_early - 1).max():.1%}", f"{blocked - usual:+.0f}")
        print(f"Their premature beats: {their_early.round(1).tolist()}", file=sys.stderr)


if __name__ == "__main__":
    main()
