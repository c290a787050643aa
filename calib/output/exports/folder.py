"""From a calibration's folder to the files that other tools open."""

from collections.abc import Sequence
from pathlib import Path

from calib.ecg.reading import read_ecg
from calib.output.exports.listing import exporting
from calib.output.exports.nifti import write_nifti
from calib.output.exports.opencarp import region_tags, write_opencarp
from calib.output.exports.wfdb_record import write_wfdb
from calib.output.folder import opened, read_calibrated, read_result, saved_folder
from calib.output.gains import read_gains
from calib.output.names import ACTIVATION, EXPORT, MAPS, SIMULATED_ECG
from calib.output.vti import read_vti
from forward.errors import InputError

FORMATS = ("nifti", "wfdb", "opencarp")


def export_calibration(
    folder: str | Path, out: str | Path | None = None, formats: Sequence[str] = FORMATS
) -> list[Path]:
    """Export the calibration that `Calibration.save` wrote to `folder`, and list the new files.

    Args:
        out: By default, `export` in `folder`. An earlier export there is replaced, whole; any
            other file is never touched.
        formats: Any of `nifti`, `wfdb` and `opencarp`.
    """
    folder = saved_folder(folder)
    out = folder / EXPORT if out is None else Path(out)
    formats = [formats] if isinstance(formats, str) else formats
    if not formats or not set(formats) <= set(FORMATS):
        raise InputError(
            f"`formats` cannot be {','.join(formats)!r}. Choose among {','.join(FORMATS)}."
        )
    with opened(folder, ACTIVATION, *[SIMULATED_ECG] * ("wfdb" in formats)):
        (patient, conduction), result = read_calibrated(folder), read_result(folder)
        stored = read_vti(heart := patient.heart, folder / ACTIVATION)
        ecg = read_ecg(folder / SIMULATED_ECG) if "wfdb" in formats else None
    about = {key: result[key] for key in ("status", "doubts", "pattern_given")}
    with exporting(out, about) as (scratch, written):
        if "nifti" in formats:
            fields = {name: stored[name] for name in ("activation_ms", *MAPS) if name in stored}
            if "repolarisation_ms" in fields:
                fields["apd_ms"] = fields["repolarisation_ms"] - fields["activation_ms"]
            fields["regions"] = region_tags(heart)
            write_nifti(heart, {scratch / f"{key}.nii.gz": fields[key] for key in fields})
        if ecg is not None:
            write_wfdb(ecg, scratch, read_gains(folder))
        if "opencarp" in formats:
            write_opencarp(heart, conduction, stored["activation_ms"], result, scratch)
    return written
