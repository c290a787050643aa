"""`ecgcalib evaluate`."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

import calib
from calib.cli import options, output


def run(
    training_set: Annotated[Path, Argument(metavar="SET", help="From generate.")],
    regressor: options.Regressor = "polynomial",
    normalise: Annotated[bool, Option(help="Divide the features by the scouts'.")] = True,
    json: options.Json = False,
    threads: options.Threads = None,
    seed: options.Seed = None,
) -> None:
    """Measure the regression's error on hearts that it has not seen."""
    with output.command(threads):
        options.check_choice("--regressor", regressor, "polynomial")
        with output.working("Evaluating"):
            errors = calib.evaluate(calib.read_training_set(training_set), normalise=normalise)
        figures = ", ".join(f"{domain} {percent:.0f} %" for domain, percent in errors.items())
        summary = f"Leave-one-heart-out RMS error, as a share of the SD: {figures}"
        output.emit({"error_percent_of_sd": errors}, summary, json)
