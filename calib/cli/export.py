"""`ecgcalib export`: a saved calibration in the formats of other tools."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from calib.cli import options, output


def run(
    folder: Annotated[Path, Argument(metavar="DIR", help="What calibrate --out wrote.")],
    out: Annotated[Path | None, Option(metavar="DIR", help="Default: export, in DIR.")] = None,
    formats: Annotated[
        list[str] | None,
        Option("--format", metavar="nifti,wfdb,opencarp", help="Any of them. Default: all."),
    ] = None,
    json: options.Json = False,
    threads: options.Threads = None,
    seed: options.Seed = None,
) -> None:
    """Write a calibration as NIfTI, WFDB and openCARP files."""
    with output.command(threads, out=out):
        with output.working("Exporting"):
            from calib.output.exports.differences import differences
            from calib.output.exports.folder import FORMATS, export_calibration

            chosen = [name.lower() for name in options.items(formats)] if formats else FORMATS
            files = [str(path) for path in export_calibration(folder, out, chosen)]
            warnings = differences(folder, chosen)
        output.warn_of_doubts(folder)
        output.emit({"files": files, "warnings": warnings}, "\n".join(files), json)
