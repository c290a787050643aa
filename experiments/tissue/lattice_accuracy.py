"""The lattice against the closed-form speed and a converged solver.

The blocks of tissue are the test suite's, which call the inner kernel, since they are no hearts.
The directions and angles are drawn afresh, so none was used to fit the corrections.
"""

from itertools import product

import numpy as np
from scipy.spatial.transform import Rotation

from tests.helpers import blocks, reference_solver

SCHEMES = ("corrected", "published")
SPACINGS_MM = (1.5, 1.0, 0.5, 0.25, 0.125, 0.03125)
# Diffusivities in mm²/s; a wall's are those of its muscle and of its layer.
PLANE_WAVES, POINT_SOURCES = (100, 200, 400, 1000, 4000, 8000), (200, 400, 2000)
WALLS = ((200, 200), (200, 600), (200, 2000), (400, 4000), (200, 8000))


def directions(count, seed):
    vectors = np.random.default_rng(seed).normal(size=(count, 3))
    return vectors / np.linalg.norm(vectors, axis=1, keepdims=True)


def row(label, errors_by_scheme, typical):
    cells = [f"{typical(e):.1%} | {np.max(e):.1%}" for e in map(np.abs, errors_by_scheme)]
    print(f"| {label} | {' | '.join(cells)} |".replace("%", ""), flush=True)


def refinement():
    spacings = SPACINGS_MM
    print(f"| Scheme, mm²/s, direction | {' | '.join(f'{each:.3g} mm' for each in spacings)} |")
    print("|---" * (1 + len(spacings)) + "|")
    for scheme, c in product(SCHEMES, (400, 16000)):
        for name, fibre in (("along", (1.0, 0, 0)), ("across", (0, 1.0, 0))):
            cells = (f"{100 * blocks.bar_error(c, fibre, each, scheme):+.1f}" for each in spacings)
            print(f"| {scheme}, {c}, {name} | {' | '.join(cells)} |", flush=True)
    ahead, _ = blocks.fine_cells(80, 0.25)
    times = reference_solver.activation_times(2000, 2000, ahead < 10)[:, 0]
    probe = (ahead[:, 0] > 36) & (ahead[:, 0] < 64)
    speed = 1 / np.polyfit(ahead[probe, 0], times[probe], 1)[0]
    print(f"\nFinite volumes: {speed / blocks.closed_form(2000, 1) - 1:+.1%}\n")


def default_grid():
    print("| Test, mm²/s | Corrected: median | worst | Published: median | worst |")
    print("|---|---|---|---|---|")
    pairs = list(zip(directions(60, 101), directions(60, 102), strict=True))
    for c in PLANE_WAVES:
        errors = [[blocks.plane_wave_error(c, *pair, scheme=s) for pair in pairs] for s in SCHEMES]
        row(f"Plane wave, {c}", errors, np.median)
    for c in POINT_SOURCES:
        reference = blocks.point_source_reference(c)
        errors = [
            [blocks.point_source_errors(c, fibre, reference, s) for fibre in directions(6, 103)]
            for s in SCHEMES
        ]
        row(f"Point source, {c}", errors, np.median)
    walls = [*blocks.ALIGNED_WALLS, *Rotation.random(12, 104).as_matrix()]
    worst_node = 0
    for c_myo, c_layer in WALLS:
        errors = {scheme: [] for scheme in SCHEMES}
        for cosine in (0, 1):
            reference = blocks.wall_reference(c_myo, c_layer, cosine)
            for scheme, axes in ((s, axes) for s in SCHEMES for axes in walls):
                nodes = blocks.wall_errors(c_myo, c_layer, cosine, axes, reference, scheme)
                errors[scheme].append(np.sqrt(np.mean(nodes**2)))
                worst_node = max(worst_node, (scheme == "corrected") * np.abs(nodes).max())
        row(f"Layered wall, {c_layer} over {c_myo}", errors.values(), np.median)
    print(f"\nWorst single node in a corrected wall: {worst_node:.1%}")


def main():
    refinement()
    default_grid()


if __name__ == "__main__":
    main()
