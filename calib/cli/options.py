"""The options that several commands share, and what they turn into."""

from collections.abc import Callable, Collection
from dataclasses import dataclass
from functools import wraps
from inspect import Parameter, Signature, signature
from pathlib import Path
from typing import Annotated, Any, Literal

from typer import Option

import forward
from calib.cli import output
from calib.cli.choices import ConductorName, MethodName, PatternName, PresetName
from forward.tissue import backend as backends

Json = Annotated[bool, Option("--json", help="Print one JSON object per line.")]
Threads = Annotated[int | None, Option(min=1, metavar="N", help="Use at most N CPU threads.")]
Seed = Annotated[int | None, Option(min=0, metavar="N", help="Fix any randomness.")]
Out = Annotated[Path | None, Option(metavar="DIR", help="Write the files here.")]
Backend = Annotated[
    backends.Backend, Option(help="auto is JAX if there is a GPU, and otherwise cpu.")
]
Method = Annotated[MethodName, Option(help="auto is the best that the input allows.")]
Pattern = Annotated[PatternName, Option(help="The kind of beat, if you know it.")]
Model = Annotated[Path | None, Option(metavar="FILE", help="From train. Default: the shipped one.")]
Workers = Annotated[
    int | None,
    Option(min=1, metavar="N", help="Local processes. Default: one per GPU, or else per core."),
]
Scheduler = Annotated[
    str | None, Option(metavar="ADDRESS", help="Instead of --workers, a running Dask scheduler.")
]
Preset = Annotated[PresetName | None, Option(help="Default: clinical.")]
SamplingRate = Annotated[float | None, Option(metavar="HZ", help="If the ECG file does not say.")]
Units = Annotated[str | None, Option(metavar="mV|uV", help="If the ECG file does not say.")]
Leads = Annotated[str | None, Option(metavar="I,II,...", help="If the ECG file has no header.")]
Start = Annotated[float, Option(metavar="S", help="Measure the 60 s from this many seconds in.")]
FitFullBeat = Annotated[bool, Option("--full-beat", help="Also fit repolarisation to the T wave.")]
AllBeats = Annotated[bool, Option("--all-beats", help="Also fit the strip's other beats.")]
BeatAt = Annotated[
    float | None, Option(metavar="S", help="Use the beats shaped like the one at this second.")
]
READING_FLAGS = ("--sampling-rate", "--units", "--leads", "--start")


def _flag(metavar: str | None, text: str) -> Any:
    return Option(metavar=metavar, help=text)


@dataclass(frozen=True)
class PatientOptions:
    """The flags that describe a patient. Each is an argument of `prepare_patient`.

    A command that has a parameter of this type and is wrapped in `with_patient` gets them all.
    """

    heart: Annotated[
        Path | None,
        _flag("FILE", "A label map, a mesh or a folder of pieces. Default: the built-in heart."),
    ] = None
    labels: Annotated[
        list[str] | None,
        _flag("lv=3,myo=2,rv=1", "Also rv_wall and scar. Default: worked out from the shapes."),
    ] = None
    voxel_size: Annotated[
        str | None,
        _flag("MM[,MM,MM]", "Of a bare array, or of an image that lost it. Default: the header's."),
    ] = None
    mirrored: Annotated[
        bool | None,
        _flag(None, "Whether the file shows the heart's mirror image. Default: judged by shape."),
    ] = None
    pose: Annotated[
        Literal["auto", "scanner", "atlas"] | None,
        _flag(None, "Default: auto, which is the scanner's if it is plausible."),
    ] = None
    scar: Annotated[
        str | None,
        _flag("slow|dead|SHARE", "Or the share of the diffusivity that scar keeps. Default: slow."),
    ] = None
    fibres: Annotated[
        Literal["auto", "rule"] | None,
        _flag(None, "Default: auto, which is a mesh's own if it has any."),
    ] = None
    electrodes: Annotated[
        Path | None, _flag("CSV", "Columns name,x,y,z; LPS or RAS. Default: the atlas's.")
    ] = None
    electrode_order: Annotated[
        str | None, _flag("RA,LA,...", "For rows with no names. Default: judged by their places.")
    ] = None
    torso: Annotated[
        Path | None, _flag("FILE", "A closed skin surface or a label map. Default: the atlas.")
    ] = None
    torso_labels: Annotated[
        list[str] | None,
        _flag("lung=2+3,...", "Also blood and muscle. Default: lungs, by their place."),
    ] = None
    torso_spacing: Annotated[
        float | None, _flag("MM", "Of the lead-field conductor's grid. Default: 6.")
    ] = None
    spacing: Annotated[float | None, _flag("MM", "Of the grid. Default: 1.5.")] = None
    layer: Annotated[
        float | None, _flag("MM", "Thickness of the fast endocardial layers. Default: 3.")
    ] = None
    outflow: Annotated[
        bool | None, Option("--outflow", help="Add generic outflow tracts to the base.")
    ] = None
    preset: Preset = None
    conductor: Annotated[ConductorName | None, _flag(None, "Default: the preset's.")] = None

    @property
    def arguments(self) -> dict[str, Any]:
        """The flags that were given, as keywords for `prepare_patient`."""
        from forward.anatomy.labels.voxel_size import parse_voxel_size

        values: dict[str, Any] = vars(self) | {
            "labels": self.labels and _parse_labels(",".join(self.labels)),
            "torso_labels": self.torso_labels and _parse_torso_labels(",".join(self.torso_labels)),
            "electrode_order": self.electrode_order and self.electrode_order.split(","),
        }
        if values.pop("voxel_size") is not None:
            values["voxel_size_mm"] = parse_voxel_size(str(self.voxel_size))
        values["spacing_mm"] = values.pop("spacing")
        values["layer_mm"] = values.pop("layer")
        values["torso_spacing_mm"] = values.pop("torso_spacing")
        return {name: value for name, value in values.items() if value is not None}

    def load(self) -> "forward.Patient":
        """The patient that the flags describe, from the cache if it is there."""
        from forward.preparation import prepare_patient

        return prepare_patient(**self.arguments, progress=show_solves)


DEFAULT_PATIENT = PatientOptions()


def with_patient(*, without: Collection[str] = ()) -> Callable[[Callable], Callable]:
    """Show a command's `PatientOptions` parameter as its flags, all but those in `without`."""

    def decorate(run: Callable) -> Callable:
        own = list(signature(run).parameters.values())
        (index,) = (at for at, each in enumerate(own) if each.annotation is PatientOptions)
        flags = [f for f in signature(PatientOptions).parameters.values() if f.name not in without]

        @wraps(run)
        def command(**given: Any) -> None:
            chosen = {flag.name: given.pop(flag.name) for flag in flags if flag.name in given}
            run(**{own[index].name: PatientOptions(**chosen)} | given)

        shown = [*own[:index], *flags, *own[index + 1 :]]
        shown = [each.replace(kind=Parameter.KEYWORD_ONLY) for each in shown]
        command.__signature__ = Signature(shown)  # type: ignore[attr-defined]
        command.__annotations__ = {each.name: each.annotation for each in shown}
        return command

    return decorate


def items(repeats: list[str]) -> list[str]:
    """The comma-separated items of every repeat of a flag."""
    return [item.strip() for text in repeats for item in text.split(",") if item.strip()]


def within(workers: int | None, threads: int | None) -> int | None:
    """The number of workers to start: `workers`, but at most `threads`, since each has one."""
    return workers and min(workers, threads or workers)


def _parse_labels(text: str) -> dict[str, int | list[int]]:
    """Scar may be named several times. Of any other role the last counts, with a warning."""
    roles: dict[str, list[int]] = {}
    for role, values in _roles("--labels", text, "lv=3,myo=2,rv=1"):
        if role == "scar":
            values = roles.get(role, []) + values
        elif roles.get(role, values) != values:
            output.warn(f"--labels names {role} twice. Only the last one counts.")
        roles[role] = values
    return {role: values if values[1:] else values[0] for role, values in roles.items()}


def _parse_torso_labels(text: str) -> dict[str, list[int]]:
    roles: dict[str, list[int]] = {}
    for role, values in _roles("--torso-labels", text, "lung=2+3,blood=4,muscle=5"):
        roles.setdefault(role, []).extend(values)
    return roles


def _roles(flag: str, text: str, example: str) -> list[tuple[str, list[int]]]:
    """Each role in a text like `example`, with its labels."""
    try:
        pairs = (part.split("=") for part in text.split(","))
        return [(role.strip().lower(), [*map(int, values.split("+"))]) for role, values in pairs]
    except ValueError:
        raise forward.InputError(f"{flag} cannot be {text!r}. Write it like {example}.") from None


def show_solves(done: int, total: int) -> None:
    """Count the torso's solves on standard error."""
    # Plain lines, because the command may already have a spinner on the terminal.
    output.tell(f"Torso solves: {done} of {total}")
