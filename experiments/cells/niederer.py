"""The benchmark of Niederer et al. 2011, with the grid correction off and on.

Off is the lattice as LBM-EP has it, with the cell as published. A row at 0.1 mm takes a minute or
two, and one at 0.05 mm sixteen times that.
"""

import argparse

import numpy as np

from experiments.conductors.beats import header, row
from tests.helpers.niederer import slab_times


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--spacings", type=float, nargs="+", default=[0.5, 0.25, 0.2, 0.1, 1 / 15])
    header("Grid, mm", "Off: centre", "far corner", "On: centre", "far corner")
    for spacing_mm in parser.parse_args().spacings:
        cells = []
        for corrected in (False, True):
            times = slab_times(spacing_mm, corrected)
            middle = np.ix_(*(((size - 1) // 2, size // 2) for size in times.shape))
            cells += [f"{times[middle].mean():.1f}", f"{times[-1, -1, -1]:.1f}"]
        row(f"{spacing_mm:.2g}", *cells)


if __name__ == "__main__":
    main()
