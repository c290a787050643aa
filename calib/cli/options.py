"""The options that several commands share, and what they turn into."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Option

import calib
import forward

if TYPE_CHECKING:
    import xarray as xr

Json = Annotated[bool, Option("--json", help="Print one JSON object per line.")]
Threads = Annotated[int | None, Option(min=1, metavar="N", help="Use at most N CPU threads.")]
Seed = Annotated[
    int | None, Option(min=0, metavar="N", help="Fix randomness. Only generate has any.")
]
Out = Annotated[Path | None, Option(metavar="DIR", help="Write the files here.")]
Backend = Annotated[
    str, Option(metavar="auto|jax|cpu", help="auto is JAX if there is a GPU, and otherwise cpu.")
]
Regressor = Annotated[str, Option(metavar="polynomial", help="The kind of regressor.")]

Heart = Annotated[
    Path | None, Option(metavar="FILE", help="A NIfTI label map. Default: the built-in heart.")
]
Labels = Annotated[
    str | None,
    Option(metavar="lv=3,myo=2,rv=1", help="Also rv_wall. Default: worked out from the shapes."),
]
Mirrored = Annotated[
    bool | None,
    Option(help="Whether the image is the heart's mirror image. Default: judged by its shape."),
]
Electrodes = Annotated[
    Path | None, Option(metavar="CSV", help="Columns name,x,y,z in LPS mm. Default: the atlas's.")
]
Spacing = Annotated[float | None, Option(metavar="MM", help="Of the grid. Default: 1.5.")]
Preset = Annotated[str | None, Option(metavar="clinical|paper", help="Default: clinical.")]
Conductor = Annotated[
    str | None, Option(metavar="dipole|epicardial", help="Default: the preset's.")
]

SamplingRate = Annotated[float | None, Option(metavar="HZ", help="If the ECG file does not say.")]
Units = Annotated[str | None, Option(metavar="mV|uV", help="If the ECG file does not say.")]
Leads = Annotated[str | None, Option(metavar="I,II,...", help="If the ECG file has no header.")]


def load_heart(
    path: Path | None, labels: str | None, mirrored: bool | None, spacing: float | None
) -> "forward.Heart":
    """The heart that the options describe."""
    grid: dict[str, Any] = {} if spacing is None else {"spacing_mm": spacing}
    if path is not None:
        return forward.read_heart(path, labels=_parse_labels(labels), mirrored=mirrored, **grid)
    if labels is not None or mirrored is not None:
        raise forward.InputError("--labels and --mirrored describe a file. Give it with --heart.")
    return forward.make_heart(**grid)


def load_patient(
    heart: "forward.Heart", electrodes: Path | None, preset: str | None, conductor: str | None
) -> "forward.Patient":
    """The patient that the options describe."""
    positions = None if electrodes is None else forward.read_electrodes(electrodes)
    return forward.make_patient(
        heart, electrodes=positions, preset=preset or "clinical", conductor=conductor
    )


def load_ecg(
    path: Path, sampling_rate: float | None, units: str | None, leads: str | None
) -> "xr.DataArray":
    """The ECG that the options describe."""
    names = None if leads is None else [name.strip() for name in leads.split(",")]
    return calib.read_ecg(path, sampling_rate=sampling_rate, units=units, leads=names)


def check_choice(flag: str, value: str, *choices: str) -> None:
    """Fail unless `value` is one of `choices`."""
    if value not in choices:
        raise forward.InputError(f"{flag} cannot be {value!r}. Choose {' or '.join(choices)}.")


def _parse_labels(text: str | None) -> dict[str, int] | None:
    if text is None:
        return None
    try:
        pairs = [part.split("=") for part in text.split(",")]
        return {role.strip().lower(): int(value) for role, value in pairs}
    except ValueError:
        raise forward.InputError(
            f"--labels cannot be {text!r}. Write it like lv=3,myo=2,rv=1."
        ) from None
