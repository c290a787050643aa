"""`ecgcalib export`: a saved calibration, or labelled ECGs, in the formats of other tools."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from calib.cli import options, output
from forward.errors import InputError


def run(
    folder: Annotated[
        Path,
        Argument(
            metavar="DIR|SET", help="What calibrate --out wrote, or labelled ECGs from generate."
        ),
    ],
    out: Annotated[Path | None, Option(metavar="DIR", help="Default: export, in DIR.")] = None,
    formats: Annotated[
        list[str] | None,
        Option("--format", metavar="nifti,wfdb,opencarp", help="Any of them. Default: all."),
    ] = None,
    json: options.Json = False,
    threads: options.Threads = None,
    seed: options.Seed = None,
) -> None:
    """Write a calibration as NIfTI, WFDB and openCARP files, or labelled ECGs as WFDB records."""
    with output.command(threads, out=out):
        if _is_set(folder):
            _export_set(folder, out, formats, json)
            return
        with output.working("Exporting"):
            from calib.output.exports.differences import differences
            from calib.output.exports.folder import FORMATS, export_calibration

            chosen = [name.lower() for name in options.items(formats)] if formats else FORMATS
            files = [str(path) for path in export_calibration(folder, out, chosen)]
            warnings = differences(folder, chosen)
        output.warn_of_doubts(folder)
        output.emit({"files": files, "warnings": warnings}, "\n".join(files), json)


def _is_set(path: Path) -> bool:
    import h5py

    return not path.is_dir() and (path.suffix.lower() == ".nc" or h5py.is_hdf5(path))


def _export_set(path: Path, out: Path | None, formats: list[str] | None, json: bool) -> None:
    from calib.output.exports.ecg_set import export_set, read_labels

    if {name.lower() for name in options.items(formats or [])} - {"wfdb"}:
        raise InputError("Labelled ECGs are written only as wfdb. Leave out --format.")
    labels = read_labels(path)
    if out is None:
        raise InputError("A set's records need a folder of their own. Give --out.")
    with output.progress("Exporting", records := int(labels.qrs_ms.count())) as advance:
        files = [str(each) for each in export_set(path, out, progress=advance)]
    text = f"{out}: {records:,} records, and labels.csv"
    output.emit({"files": files, "records": records, "warnings": []}, text, json)
