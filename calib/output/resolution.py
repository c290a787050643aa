"""Write a study of resolution to a folder, which may be a calibration's own."""

from collections.abc import Sequence
from pathlib import Path

from calib.output.names import REGION_FILES, SENSITIVITY_FILES
from calib.output.saving import check_output
from calib.output.vti import write_vti
from forward.anatomy.heart import Heart
from forward.resolution.mass import Resolution
from forward.resolution.sensitivity import Sensitivity
from forward.support.writing import replacing_files


def check_resolution_output(folder: Path) -> None:
    """Fail unless `save_resolution` can write in `folder` without destroying a user's files."""
    check_output(folder, SENSITIVITY_FILES)
    check_output(folder, REGION_FILES)


def save_resolution(
    heart: Heart,
    seen: Sensitivity,
    result: Resolution | None,
    alphas: Sequence[float],
    folder: Path,
) -> None:
    """Write the 12 leads' sensitivity and, with a `result`, a mask for each electrode and α.

    An earlier run's masks go in any case, since they may be of another patient.
    """
    from calib.output.figures.resolution import regions_figure, sensitivity_figure

    check_resolution_output(folder)
    fields = {"sensitivity_uv_cm2": seen.node_uv, "segment": seen.segments}
    outputs = [(SENSITIVITY_FILES, fields, sensitivity_figure(seen))]
    if result is not None:
        masks = {
            f"{name} alpha {alpha:g}": result.region(name, alpha).mask
            for name in result.electrodes
            for alpha in alphas
        }
        outputs.append((REGION_FILES, masks, regions_figure(result, alphas)))
    with replacing_files(folder, outdated=REGION_FILES) as scratch:
        for (image, picture), fields, figure in outputs:
            write_vti(heart, fields, scratch / image)
            figure.savefig(scratch / picture, format="png", dpi=110)
