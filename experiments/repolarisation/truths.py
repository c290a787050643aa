"""`calibrate(full_beat=True)` and `predict` on beats of the other cell model, whose maps are known.

Constants were set on `--tuning`, whose hearts are others. The prior's map is the same lattice beat
with even durations that shorten as late muscle's do.
"""

import argparse
from pathlib import Path

import numpy as np

import calib
import forward
from experiments.conductors.beats import header, row
from experiments.repolarisation.hearts import cached_truth, known_patient

TUNING, REPORTED = range(5000, 5012), range(6000, 6020)
ENDS, USUAL_SLOPE = {"shortest": 1, "longest": 99}, -0.4


def holds(estimate, value):
    return estimate.low <= value <= estimate.high


def scores(truth):
    with forward.limit_threads(1):
        result = calib.calibrate(truth.ecg, known_patient(truth.seed), full_beat=True)
        paced = calib.predict(result, "rv").qt_ms
    found, true = result.repolarisation, truth.repolarisation_ms
    prior = (1 + USUAL_SLOPE) * result.simulation.activation_ms
    errors, durations = result.repolarisation_ms - true, true - truth.activation_ms
    ends = {name: np.percentile(durations, share) for name, share in ENDS.items()}
    return {
        "r": np.corrcoef(result.repolarisation_ms, true)[0, 1],
        "prior": np.corrcoef(prior, true)[0, 1],
        "rms": np.sqrt(np.mean(errors**2)),
        "covered": np.mean(np.abs(errors) < 1.645 * result.repolarisation_sd_ms),
        "ends": np.mean([holds(found.apd_ms[name], value) for name, value in ends.items()]),
        "end_ms": np.mean([abs(found.apd_ms[name].value - value) for name, value in ends.items()]),
        "t": found.t_correlation,
        "paced_ms": paced.value - truth.paced_qt_ms,
        "unpaced_ms": found.measured_qt_ms - truth.paced_qt_ms,
        "paced": holds(paced, truth.paced_qt_ms),
    }


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--cache", type=Path, default=Path("out/repolarisation"))
    parser.add_argument("--tuning", action="store_true")
    options = parser.parse_args()
    truths = [
        cached_truth(seed, options.cache) for seed in (TUNING if options.tuning else REPORTED)
    ]
    found = list(map(scores, truths))
    header(
        *("Truth", "Hearts", "Map r (lowest)", "The prior's", "Map, ms RMS", "Nodes covered"),
        *("Ends of APD, ms", "covered", "`t_correlation`"),
    )
    for kind in ("layers", "random", "all"):
        own = [
            each for each, truth in zip(found, truths, strict=True) if kind in (truth.kind, "all")
        ]
        each = {name: np.array([one[name] for one in own]) for name in own[0]}
        median = {name: np.median(values) for name, values in each.items()}
        row(
            *(
                kind,
                len(own),
                f"{median['r']:.2f} ({each['r'].min():.2f})",
                f"{median['prior']:.2f}",
            ),
            *(f"{median['rms']:.1f}", f"{each['covered'].mean():.0%}", f"{median['end_ms']:.1f}"),
            *(
                f"{each['ends'].mean():.0%}",
                f"{median['t']:.2f}",
            ),
        )
    print(
        f"\nPaced at the RV's apex, QT errs by {each['paced_ms'].mean():+.0f} ± "
        f"{each['paced_ms'].std():.0f} ms and is covered in {each['paced'].mean():.0%}. "
        f"The unpaced QT errs by {each['unpaced_ms'].mean():+.0f} ± "
        f"{each['unpaced_ms'].std():.0f} ms."
    )


if __name__ == "__main__":
    main()
