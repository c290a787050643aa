"""`ecgcalib predict`: what pacing would do to a calibrated heart."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

from typer import Option

import calib
from calib.cli import options, output
from calib.inverse.observations.pacing import parse_lead
from calib.output.json_text import to_json
from calib.prediction.request import PACINGS

if TYPE_CHECKING:
    PacingName = str
else:
    PacingName = Literal[*PACINGS]

Fusion = Annotated[
    float | None,
    Option(metavar="MS", help="Start the heart's own beat this long after the first lead."),
]


def run(
    folder: Annotated[Path, Option("--from", metavar="DIR", help="What calibrate --out wrote.")],
    pacing: Annotated[
        PacingName | None, Option(help="At the RV's apex, both ventricles, or the left bundle.")
    ] = None,
    lead: Annotated[
        list[str] | None,
        Option(metavar="X,Y,Z[@MS]", help="Instead of --pacing: LPS mm, and a delay. May repeat."),
    ] = None,
    fusion: Fusion = None,
    scan: Annotated[bool, Option("--scan", help="Try the LV lead on each segment.")] = False,
    out: options.Out = None,
    json: options.Json = False,
    threads: options.Threads = None,
    seed: options.Seed = None,
) -> None:
    """Predict what pacing would do to a calibrated heart."""
    with output.command(threads, out=out), output.without_collection():
        leads = [parse_lead(each, "--lead") for each in lead or ()]
        with output.working("Predicting"):
            from calib.output.gains import lacks_gains
            from calib.output.names import PREDICTION_FILES
            from calib.output.prediction_summary import prediction_text
            from calib.output.saving import check_output

            if out is not None:
                check_output(out, PREDICTION_FILES)
            result = calib.predict(
                folder, pacing, leads=leads, fusion_ms=fusion, scan=scan, seed=seed or 0
            )
            if out is not None:
                result.save(out)
        page = "" if out is None else f"\nReport: {out / 'report.html'}"
        if out is not None and (gains := result.baseline.gains):
            output.warn(lacks_gains("ecg.csv", gains))
        output.emit(result.to_dict(), prediction_text(result) + page, json)
        if json:
            # Not by `emit`, which would print the same warnings again for each segment.
            for row in result.scan[1:]:
                output.show(to_json(row.to_dict()))
