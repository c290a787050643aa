"""How far filtered, short and printed ECGs measure from the clean record, and their bandwidths.

    python -m experiments.ecg.processed DATA [--tuning] [--every N]

Each form is rounded to 1 µV, saved and read again.
"""

import argparse
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import xarray as xr

import calib
import forward
from experiments.conductors.beats import header, row
from experiments.ecg.records import REPORTED, TUNING, read_records
from tests.helpers import ecg_forms as forms

WITHIN_MS, WITHIN_DEG = 8, 10
FORMS = {
    "Clean": lambda ecg: ecg,
    "Butterworth, 40 Hz, order 4, both ways": forms.butterworth,
    "Butterworth, 40 Hz, order 2, causal": partial(forms.butterworth, order=2, causal=True),
    "FIR, 0.05 to 47 Hz, both ways": forms.fir_band_pass,
    "Sampled at 100 Hz": forms.at_100_hz,
    "2.5 s": forms.short,
    "3×4 printout with a strip of II": forms.printout,
    "The same, all from the first row": partial(forms.printout, packed=True),
    "The same, filtered at 40 Hz": lambda ecg: forms.printout(forms.butterworth(ecg)),
    "3×4 without a strip, side by side": partial(forms.printout, packed=True, strips=()),
}


def figures(ecg: xr.DataArray, scratch: Path) -> list[float]:
    """The QRS duration, axis and bandwidth of `ecg` as a file, or NaN if it is refused."""
    rate = 1e3 / float(ecg.time[1] - ecg.time[0])
    np.savez(
        scratch, ecg=ecg.values.round(3), leads=ecg.lead.values.astype(str), fs=rate, unit="mV"
    )
    try:
        found = calib.measure(calib.read_ecg(scratch))
    except forward.InputError:
        return [np.nan] * 3
    return [found.qrs_ms, found.axis_deg, found.bandwidth_hz or np.nan]


def print_table(name: str, found: np.ndarray) -> None:
    """One set's table from its `figures` (record, form, 3). A refused form is not within."""
    within = f"QRS within {WITHIN_MS} ms, %", f"Axis within {WITHIN_DEG}°, %", "Both, %"
    header(f"{len(found)} of {name}", *within, "QRS error, ms", "Bandwidth, Hz")
    for form, own in zip(FORMS, found.swapaxes(0, 1), strict=True):
        longer, turned, _ = (own - found[:, 0]).T
        near = np.abs(longer) <= WITHIN_MS, np.abs((turned + 180) % 360 - 180) <= WITHIN_DEG
        cells = [f"{100 * np.mean(each):.1f}" for each in (*near, near[0] & near[1])]
        cells.append(f"{np.nanmean(longer):+.1f} ± {np.nanstd(longer):.1f}")
        cells.append("{:.0f} ({:.0f} to {:.0f})".format(*np.nanpercentile(own[:, 2], [50, 5, 95])))
        row(form, *cells)


def main() -> None:
    parser = argparse.ArgumentParser(description="Processed ECGs against the clean ones.")
    parser.add_argument("data", type=Path, metavar="DATA")
    parser.add_argument("--tuning", action="store_true", help="the records that set constants")
    parser.add_argument("--every", type=int, default=1, help="take only every such record")
    given = parser.parse_args()
    sets = []
    with TemporaryDirectory() as folder:
        scratch = Path(folder, "ecg.npz")
        for name, where in (TUNING if given.tuning else REPORTED).items():
            ecgs = [ecg[:, :5000] for _, ecg in read_records(given.data, *where)[:: given.every]]
            sets.append([[figures(form(ecg), scratch) for form in FORMS.values()] for ecg in ecgs])
            print_table(name, np.array(sets[-1]))
    print_table("all sets", np.concatenate(sets))


if __name__ == "__main__":
    main()
