"""Fit noisy catheter maps that the lattice made from one unknown site.

Each has 100 points on either endocardium, as in the thesis, and 30 on the basal LV epicardium,
where the coronary sinus runs. Times are off by 3 ms and places by 1.5 mm along each axis.
"""

import numpy as np

import calib
import forward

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


def main():
    random, rows = np.random.default_rng(3), []
    patients = [forward.make_patient(forward.make_heart(31 + number)) for number in range(4)]
    for case in range(CASES):
        patient, side = patients[case % 4], case // 4 % 2
        heart = patient.heart
        lining = (np.abs(heart.depth_mm[:, side] - 1.5) < 0.75) & (heart.apicobasal < 0.85)
        place = heart.to_patient(random.choice(heart.points[lining]))
        values = np.exp(random.uniform(np.log([200, 800, 800]), np.log([800, 5000, 5000])))
        site = forward.Site(("lv", "rv")[side], tuple(place))
        truth = forward.simulate(patient, forward.Conduction(*values, (site,)))
        result = calib.calibrate(
            heart=patient, activation_map=draw_map(heart, truth.activation_ms, random)
        )
        found = np.array([[c.value, c.low, c.high] for c in result.diffusivity_mm2_s.values()]).T
        rows.append([
            np.linalg.norm(result.conduction.sites[0].position_mm - place),
            *100 * np.abs(np.sqrt(found[0] / values) - 1),
            np.mean((found[1] <= values) & (values <= found[2])),
            len(result.conduction.sites),
        ])  # fmt: skip
    *errors, covered, sites = np.transpose(rows)
    names = ("Site, mm", "Muscle's velocity, %", "LV layer's, %", "RV layer's, %")
    print(f"| Error in {CASES} maps | Median | Worst | Within 5 mm or 10 % |\n|---|---|---|---|")
    for name, each, limit in zip(names, errors, (5, 10, 10, 10), strict=True):
        print(f"| {name} | {np.median(each):.1f} | {each.max():.1f} | {np.sum(each <= limit)} |")
    print(f"\nIntervals cover {covered.mean():.0%}; {np.sum(sites == 1)} fits have one site.")


if __name__ == "__main__":
    main()
