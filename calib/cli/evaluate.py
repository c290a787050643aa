"""`ecgcalib evaluate`: a regression's error on held-out hearts."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

import calib
from calib.cli import options, output
from calib.cli.train import Degree, Regressor


def run(
    training_set: Annotated[Path, Argument(metavar="SET", help="From generate.")],
    regressor: Regressor = "polynomial",
    degree: Degree = None,
    normalise: Annotated[bool, Option(help="Divide the features by the scouts'.")] = True,
    out: options.Out = None,
    json: options.Json = False,
    threads: options.Threads = None,
    seed: options.Seed = None,
) -> None:
    """Measure the regression's error on hearts it has not seen."""
    with output.command(threads, out=out):
        table = calib.read_training_set(training_set)
        with output.progress("Holding rows out", int(table.qrs_ms.count())) as advance:
            errors = calib.evaluate(
                table, regressor, degree=degree, normalise=normalise, out=out, progress=advance
            )
        figures = ", ".join(f"{domain} {percent:.0f} %" for domain, percent in errors.items())
        summary = f"Leave-one-heart-out RMS error, as a share of the SD: {figures}"
        summary += "\n100 % is no better than the mean. uncertainty gives the least that can be."
        output.emit({"error_percent_of_sd": errors}, summary, json)
