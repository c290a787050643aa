"""How an export differs from the fit, where its files cannot hold the fit itself."""

from collections.abc import Sequence
from pathlib import Path

from calib.output.folder import read_calibrated
from calib.output.gains import lacks_gains, read_gains


def differences(folder: Path, formats: Sequence[str]) -> list[str]:
    """A sentence for each, for the calibration in `folder` as exported in these `formats`."""
    found = []
    if "wfdb" in formats and (gains := read_gains(folder)):
        found.append(lacks_gains("The WFDB record", gains))
    if "opencarp" in formats and read_calibrated(folder)[0].preset.scheme != "corrected":
        found.append(
            "This fit used the published lattice scheme, whose waves do not have the velocities "
            "in targets.json, so openCARP will not repeat its times. Calibrate with the clinical "
            "preset for that."
        )
    return found
