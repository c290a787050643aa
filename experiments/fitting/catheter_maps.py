"""Fit noisy catheter maps that the lattice made from one unknown site.

One kind of truth is a heart of the population. The other has no conduction system, and plain 3 mm
layers that are far faster than the prior's.

Each has 100 points on either endocardium, as in the thesis, and 30 on the basal LV epicardium,
where the coronary sinus runs. Times are off by 3 ms and places by 1.5 mm along each axis.
"""

import argparse

import numpy as np

import calib
import forward
from experiments.conductors.beats import header, row

CASES = 20


def draw_map(heart, activation_ms, random):
    epicardium = heart.outermost
    regions = [*(heart.spacing_mm > heart.depth_mm.T), epicardium & (heart.wall == 0)]
    regions[2] &= (heart.apicobasal > 0.6) & (heart.transmural > 0.7)
    nodes = np.concatenate([
        random.choice(np.flatnonzero(region), count, replace=False)
        for region, count in zip(regions, (100, 100, 30), strict=True)
    ])  # fmt: skip
    places = heart.to_patient(heart.points[nodes]) + random.normal(0, 1.5, (len(nodes), 3))
    return calib.ActivationMap(places, activation_ms[nodes] + random.normal(-60, 3, len(nodes)))


def errors(patient, side, has_net, random):
    """The site's in mm, each velocity's in per cent, and the share of intervals that hold."""
    heart = patient.heart
    lining = (np.abs(heart.depth_mm[:, side] - 1.5) < 0.75) & (heart.apicobasal < 0.85)
    place = tuple(heart.to_patient(random.choice(heart.points[lining])))
    if has_net:
        seed = int(random.integers(2**31))
        (record,) = calib.Population().draw(patient, 1, pattern="normal", conditions=(), seed=seed)
        record = record.replace(stimuli=[forward.Stimulus(place)])
        truth = forward.HeartModel(patient).simulate(record, tissue="lattice")
    else:
        values = np.exp(random.uniform(np.log([200, 800, 800]), np.log([800, 5000, 5000])))
        site = forward.Site(("lv", "rv")[side], place)
        truth = forward.simulate(patient, forward.Conduction(*values, (site,)))
    measured, true = draw_map(heart, truth.activation_ms, random), truth.conduction.diffusivities
    result = calib.calibrate(heart=patient, activation_map=measured)
    value, low, high = np.transpose(
        [[c.value, c.low, c.high] for c in result.diffusivity_mm2_s.values()]
    )
    return [
        np.linalg.norm(np.subtract(result.conduction.sites[0].position_mm, place)),
        *100 * np.abs(np.sqrt(value / true) - 1),
        100 * np.mean((low <= true) & (true <= high)),
        np.nanstd(result.activation_mean_ms - truth.activation_ms),
    ]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--tuning", action="store_true", help="the maps that set the constants")
    tuning = parser.parse_args().tuning
    random, count = np.random.default_rng(3 + tuning), CASES // (1 + 2 * tuning)
    patients = [forward.make_patient(forward.make_heart(31 + 4 * tuning + at)) for at in range(2)]
    found = [
        np.transpose(
            [
                errors(patients[2 * case // count], case % 2, has_net, random)
                for case in range(count)
            ]
        )
        for has_net in (True, False)
    ]
    header(f"Median (worst) of {count} maps", "With a conduction system", "Plain layers")
    names = (
        "Site, mm",
        "Muscle's velocity, %",
        "LV layer's, %",
        "RV layer's, %",
        "",
        "Map, ms RMS",
    )
    for at, name in enumerate(names):
        if name:
            row(name, *(f"{np.median(each[at]):.1f} ({each[at].max():.1f})" for each in found))
    row("Intervals that hold", *(f"{each[4].mean():.0f} %" for each in found))


if __name__ == "__main__":
    main()
