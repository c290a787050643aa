"""`ecgcalib uncertainty`: how far a QRS duration and an axis determine the diffusivities."""

from functools import partial
from typing import Annotated

from typer import Option

import calib
from calib.cli import options, output
from calib.cli.posterior_study import Draws, Subject, read_subject, report


def run(
    training_set: Subject,
    bins: Annotated[int, Option(metavar="N", help="Along each feature.")] = 20,
    draws: Draws = None,
    out: options.Out = None,
    json: options.Json = False,
    threads: options.Threads = None,
    seed: options.Seed = None,
) -> None:
    """Measure what a QRS duration and an axis leave open, or a posterior of one beat and two."""
    with output.command(threads, out=out):
        from calib.inverse.regression.samples import by_domain

        subject = read_subject(training_set)
        study = partial(calib.uncertainty, subject, bins, out=out, draws=draws, seed=seed or 0)
        if isinstance(subject, calib.PosteriorModel):
            report(study, draws, json)
            return
        maps = study()
        local, pooled = (
            by_domain(maps[f"{kind}_sd_percent"].values) for kind in ("local", "pooled")
        )
        counts, warnings = maps["count"].values, []
        if counts[counts > 0].mean() < 5:
            warnings.append(
                "Most bins hold only a few rows, so their SDs run low. Give fewer --bins."
            )
        mean, floor = (
            ", ".join(f"{domain} {percent:.0f} %" for domain, percent in each.items())
            for each in (local, pooled)
        )
        summary = (
            f"Mean SD in {bins} × {bins} bins, as a share of the total: {mean}\n"
            f"Pooled over the rows, which is the floor under evaluate's error: {floor}"
        )
        record = {"local_sd_percent": local, "pooled_sd_percent": pooled, "warnings": warnings}
        output.emit(record, summary, json)
