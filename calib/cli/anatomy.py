"""`ecgcalib anatomy`: read hearts, and report their size, pose and warnings."""

from dataclasses import replace
from itertools import count
from pathlib import Path
from typing import Annotated

from typer import Argument

from calib.cli import options, output


@options.with_patient(without=["heart"])
def run(
    hearts: Annotated[
        list[Path],
        Argument(metavar="HEART...", help="Label maps, meshes or folders of masks or pieces."),
    ],
    out: options.Out = None,
    described: options.PatientOptions = options.DEFAULT_PATIENT,
    json: options.Json = False,
    threads: options.Threads = None,
    seed: options.Seed = None,
) -> None:
    """Read label maps or meshes, and say what was found.

    --out receives anatomy.vti and anatomy.png; with several hearts, in folders numbered from 1.
    """

    numbers = count(1)

    def work(path: Path) -> tuple[output.Record, str]:
        number = next(numbers)
        with output.working(f"Reading {path.name}"):
            patient = replace(described, heart=path).load()
        heart = patient.heart
        if out is not None:
            from calib.output.anatomy import save_anatomy

            save_anatomy(patient, out if len(hearts) == 1 else out / str(number))
        lv_ml, rv_ml = heart.cavities_ml.tolist()
        record = {
            "nodes": heart.nodes,
            "myocardium_ml": heart.myocardium_ml,
            "lv_cavity_ml": lv_ml,
            "rv_cavity_ml": rv_ml,
            "pose": heart.pose_source,
            "warnings": patient.warnings,
        }
        return record, (
            f"{heart.nodes:,} nodes, muscle {_ml(heart.myocardium_ml)}, LV cavity {_ml(lv_ml)}, "
            f"RV cavity {_ml(rv_ml)}, {heart.pose_source} pose"
        )

    with output.command(threads, out=out):
        if out is not None:
            output.warn_of_earlier_folders(out, len(hearts) * (len(hearts) > 1))
        output.for_each_file(hearts, work, json)


def _ml(volume: float) -> str:
    """A volume in whole mL, or in tenths if it is a child's."""
    return f"{volume:.{int(volume < 20)}f} mL"
