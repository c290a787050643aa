"""What `evaluate` and `uncertainty` share when they are given a posterior."""

from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Option

import calib
from calib.cli import output
from forward.errors import InputError

if TYPE_CHECKING:
    import xarray as xr

Subject = Annotated[
    Path,
    Argument(
        metavar="SET", help="From generate; or a posterior from train, or the word posterior."
    ),
]
Draws = Annotated[
    int | None, Option(metavar="N", help="Of a posterior: people to fit. Default: 300.")
]


def read_subject(path: Path) -> "xr.Dataset | calib.PosteriorModel":
    """The training set or the posterior at `path`. `posterior` is the shipped one."""
    from calib.inverse.posterior.model import shipped_posterior

    if path == Path("posterior") and not path.is_file():
        return shipped_posterior()
    try:
        return calib.read_training_set(path)
    except InputError as error:
        try:
            model = calib.read_model(path)
        except InputError:
            raise error from None
        if isinstance(model, calib.PosteriorModel):
            return model
        raise


def report(study: Callable[..., Any], draws: int | None, as_json: bool) -> None:
    """Run `study`, which takes `progress`, and print each count of beats on a line."""
    from calib.inverse.posterior.evaluation import DRAWS
    from calib.output.summary import aligned
    from calib.training.recipe import DOMAIN_SYMBOLS

    with output.progress("Fitting people", draws or DRAWS) as advance:
        table = study(progress=advance)
    for beats in table.beats.values.tolist():
        own, names = (
            table.sel(beats=beats),
            ("sd_percent", "error_percent_of_sd", "coverage", "uniform_p"),
        )
        record: output.Record = {"beats": beats, "draws": table.sizes["draw"]}
        for name in (*names, "rank_counts"):
            record[name] = {
                key: own[name].sel(domain=key).values.tolist() for key in DOMAIN_SYMBOLS
            }
        record |= {name: float(own[name]) for name in ("joint_coverage", "joint_p")}
        rows = [
            (
                f"{beats} beat{'s' * (beats > 1)}",
                "SD, % of prior's",
                "Error, likewise",
                "Covered",
                "Ranks even, p",
            )
        ]
        for key, symbol in DOMAIN_SYMBOLS.items():
            width, error, covered, even = (record[name][key] for name in names)
            rows.append(
                (symbol, f"{width:.0f}", f"{error:.0f}", f"{100 * covered:.0f} %", f"{even:.2f}")
            )
        rows.append(
            (
                "Together",
                "",
                "",
                f"{100 * record['joint_coverage']:.0f} %",
                f"{record['joint_p']:.2f}",
            )
        )
        output.emit(record, "\n".join(aligned([*rows])), as_json)
