"""How often the 90 % intervals of a calibration by regression hold the truth.

The truths are drawn as in the clinical training set, with its errors of pose, fibres, sites and
measurement, but on hearts that the shipped model never saw: new generated ones, and real ones.
"""

import argparse
from dataclasses import replace
from pathlib import Path

import numpy as np

import calib
import forward
from calib.training.generation import BATCH, simulate_rows

RECIPE = replace(
    calib.read_recipe(Path(__file__).parents[1] / "datasets/clinical/recipe.toml"), seed=77
)
ROWS_PER_HEART = 5


def row(label, hearts):
    covered, errors = [], []
    for number, heart in enumerate(hearts):
        patient = forward.make_patient(heart)
        batches = [range(start, start + BATCH) for start in range(0, ROWS_PER_HEART, BATCH)]
        cases = np.vstack([simulate_rows(RECIPE, number, patient, rows) for rows in batches])
        for *truth, qrs_ms, axis_deg in cases[(cases[:, 3] > 20) & (cases[:, 3] < 400)]:
            result = calib.calibrate(heart=patient, qrs_ms=qrs_ms, axis_deg=axis_deg)
            estimates = list(zip(result.diffusivity_mm2_s.values(), truth, strict=True))
            covered.append([c.low <= true <= c.high for c, true in estimates])
            errors.append([abs(np.log(c.value / true)) for c, true in estimates])
    coverage = ", ".join(f"{100 * share:.0f}" for share in np.mean(covered, axis=0))
    factors = ", ".join(f"{factor:.2f}" for factor in np.exp(np.median(errors, axis=0)))
    print(f"| {label} | {len(covered)} | {coverage} | {factors} |", flush=True)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("hearts", type=Path, nargs="?", help="a folder of NIfTI label maps")
    folder = parser.parse_args().hearts
    print("| Hearts | Cases | Covered, % (myo, lv, rv) | Median error, as a factor |")
    print("|---|---|---|---|")
    row("30 new generated", (forward.make_heart(77_000 + number) for number in range(30)))
    if folder:
        files = sorted(folder.glob("*.nii*"))
        row(f"{len(files)} real", map(forward.read_heart, files))


if __name__ == "__main__":
    main()
