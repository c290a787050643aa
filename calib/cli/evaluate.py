"""`ecgcalib evaluate`: a regression's error on held-out hearts, or a posterior's calibration."""

from functools import partial
from typing import Annotated

from typer import Option

import calib
from calib.cli import options, output
from calib.cli.posterior_study import Draws, Subject, read_subject, report
from calib.cli.train import Degree, Regressor


def run(
    training_set: Subject,
    regressor: Regressor = "polynomial",
    degree: Degree = None,
    normalise: Annotated[bool, Option(help="Divide the features by the scouts'.")] = True,
    draws: Draws = None,
    out: options.Out = None,
    json: options.Json = False,
    threads: options.Threads = None,
    seed: options.Seed = None,
) -> None:
    """Measure a regression's error on unseen hearts, or a posterior's ranks and coverage."""
    with output.command(threads, out=out):
        table = read_subject(training_set)
        study = partial(
            calib.evaluate,
            table,
            regressor,
            degree=degree,
            normalise=normalise,
            out=out,
            draws=draws,
        )
        if isinstance(table, calib.PosteriorModel):
            report(partial(study, seed=seed or 0), draws, json)
            return
        with output.progress("Holding rows out", int(table.qrs_ms.count())) as advance:
            errors = study(progress=advance)
        figures = ", ".join(f"{domain} {percent:.0f} %" for domain, percent in errors.items())
        summary = f"Leave-one-heart-out RMS error, as a share of the SD: {figures}"
        summary += "\n100 % is no better than the mean. uncertainty gives the least that can be."
        output.emit({"error_percent_of_sd": errors}, summary, json)
