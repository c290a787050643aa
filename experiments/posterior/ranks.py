"""The shipped posterior against people of its own prior, as `ecgcalib uncertainty posterior`."""

import argparse
from pathlib import Path

import calib
from experiments.conductors.beats import header, row

SHIPPED = Path(calib.__file__).parent / "models" / "posterior.nc"


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--draws", type=int, default=300)
    parser.add_argument("--seed", type=int, default=0, help="1 was used while constants were set")
    parser.add_argument("--out", type=Path, help="a folder for the rank histograms")
    given = parser.parse_args()
    table = calib.uncertainty(calib.read_model(SHIPPED), **vars(given))
    header(
        *("Beats", "SD of cMyo, cLV, cRV, % of the prior's", "Their errors, likewise"),
        *("Covered", "Ranks even, p", "Covered jointly", "Joint ranks even, p"),
    )
    styles = {"sd_percent": ".0f", "error_percent_of_sd": ".0f", "coverage": ".0%"}
    styles |= {"uniform_p": ".2f", "joint_coverage": ".0%", "joint_p": ".2f"}
    for beats in table.beats.values:
        own = table.sel(beats=beats)
        row(
            beats,
            *(", ".join(f"{x:{s}}" for x in own[name].values.flat) for name, s in styles.items()),
        )


if __name__ == "__main__":
    main()
