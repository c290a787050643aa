"""Locate a focus with the help of the same heart's beats that were paced at known places.

Six such beats lie far apart, and three more within 25 mm of the focus. Constants were set on
`--tuning`, whose hearts stand in for ECGSIM's.
"""

import argparse
from pathlib import Path

import numpy as np
from scipy.spatial.distance import cdist

import calib
import forward
from experiments.conductors.beats import header, row
from experiments.posterior.fits import Job, fitted, lead_correlation
from experiments.truths.hearts import HEARTS
from experiments.truths.paced import ecgsim_heart, stand_in
from experiments.truths.storage import seeded

SPREAD, NEAR, NEAR_MM, MOST_FOCI = 6, 3, (8, 25), 16


def paced(heart, places):
    text = (",".join(f"{mm:.1f}" for mm in heart.places_mm[at]) for at in places)
    return [calib.Beat(heart.ecg(at), paced_at=x) for at, x in zip(places, text, strict=True)]


def spread_places(heart):
    """Each is as far as can be from the earlier ones, and none is at a focus."""
    apart = cdist(heart.places_mm, heart.places_mm)
    free = np.flatnonzero(apart[heart.foci].min(axis=0) > NEAR_MM[0])
    chosen = [free[apart[free].mean(axis=1).argmax()]]
    while len(chosen) < SPREAD:
        chosen.append(free[apart[chosen].min(axis=0)[free].argmax()])
    return [next(x for x in free[apart[at, free].argsort()] if is_read(heart, x)) for at in chosen]


def is_read(heart, place):
    """Whoever paces a heart moves to the next place if a beat is refused."""
    try:
        calib.measure(heart.ecg(place))
    except forward.InputError:
        print(f"The beat from place {place} of {heart.name} cannot be measured.\n")
        return False
    return True


def near_places(heart, focus, taken):
    apart = np.linalg.norm(heart.places_mm - heart.places_mm[focus], axis=1)
    around = np.setdiff1d(np.flatnonzero((apart > NEAR_MM[0]) & (apart < NEAR_MM[1])), taken)
    return seeded(f"{heart.name}-{focus}").permutation(around)[:NEAR]


def predicted(heart, known):
    """The lead correlation at each focus of the central heart, which only the `known` beats set."""
    first, *others = known
    patient = forward.prepare_patient(**heart.files)
    samples = calib.calibrate(first.ecg, patient, paced_at=first.paced_at, beats=others).samples
    found = []
    for focus in heart.foci[:MOST_FOCI]:
        record = samples.record().replace(stimuli=[forward.Stimulus(heart.places_mm[focus])])
        ecg = samples.model.simulate(record).ecg
        found.append(lead_correlation(calib.measure(heart.ecg(focus)), ecg))
    return found


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, help="the folder with hearts/ and torsos/")
    parser.add_argument("--cache", type=Path, required=True, help="keeps the fits")
    parser.add_argument("--tuning", action="store_true", help="the hearts that set the constants")
    given = parser.parse_args()
    hearts = [stand_in(given.data, name) for name in HEARTS["tuning"][:3] * given.tuning]
    trials, truths, correlations = {"None": [], "Six": [], "Six, and three near": []}, [], []
    for heart in hearts or [ecgsim_heart(given.data, given.cache)]:
        known = paced(heart, places := spread_places(heart))
        correlations += predicted(heart, known)
        for focus in heart.foci[:MOST_FOCI]:
            truths.append(heart.places_mm[focus])
            others = [], known, known + paced(heart, near_places(heart, focus, places))
            for at, (jobs, beats) in enumerate(zip(trials.values(), others, strict=True)):
                name, options = f"{heart.name}-{focus}-{at}", {"pattern": "focal", "beats": beats}
                jobs.append(Job(name, heart.ecg(focus), heart.files, options))
    header("Beats paced at known places", "Foci", "Origin, mm", "Worst", "Radius, mm", "In radius")
    for name, jobs in trials.items():
        origins = [fit["origin"] for fit in fitted(jobs, given.cache / "mapped")]
        errors = np.linalg.norm(np.subtract([x["position_mm"] for x in origins], truths), axis=1)
        radii = np.array([each["radius_mm"] for each in origins])
        sizes = (f"{each:.1f}" for each in (np.median(errors), errors.max(), np.median(radii)))
        row(name, len(errors), *sizes, f"{np.mean(errors <= radii):.0%}")
    middle, least = np.median(correlations), min(correlations)
    print(
        f"\nFrom the six alone, a focus's ECG is predicted with r {middle:.2f} (least {least:.2f})."
    )


if __name__ == "__main__":
    main()
