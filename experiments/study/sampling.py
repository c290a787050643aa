"""The study's `paper` set with its other sampling, in which every allowed triple is as likely."""

import argparse
from dataclasses import replace
from pathlib import Path

import numpy as np

import calib
from experiments.conductors.beats import header, row
from experiments.study.__main__ import HEARTS, SIZES, study_recipe, training_set


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("hearts", type=Path, help="label maps; the first 13 are used")
    parser.add_argument("--out", type=Path, default=Path("out/study/uniform.nc"))
    parser.add_argument("--quick", action="store_true", help="a tiny run that checks the script")
    given = parser.parse_args()
    hearts = sorted(given.hearts.absolute().glob("*.nii*"))[:HEARTS]
    recipe = replace(study_recipe("paper", hearts, given.quick), sampling="uniform", keep=())
    table = training_set(recipe, given.out, {"workers": 1})
    # The same rows of each heart as the study simulates again.
    owners, count = table.heart_index.values, SIZES["paper"].resimulated
    chosen = np.concatenate([np.flatnonzero(owners == each)[:count] for each in set(owners)])
    errors = (table.scout_qrs_ms.values[owners, 0] - table.qrs_ms.values)[chosen]
    header("Sampling", "Total SD, mm²/s", "Nominal beat's QRS error; bias, ms", "Error, % of SD")
    row(
        recipe.sampling,
        ", ".join(f"{sd:,.0f}" for sd in table.diffusivity.values.std(axis=0)),
        f"{abs(errors).mean():.1f} ± {abs(errors).std(ddof=1):.1f}; {errors.mean():+.1f}",
        ", ".join(f"{percent:.0f}" for percent in calib.evaluate(table).values()),
    )


if __name__ == "__main__":
    main()
