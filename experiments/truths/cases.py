"""Cases with a known activation: of the second model, with Purkinje trees, and of ECGSIM.

`data` is the folder of real hearts and torsos. Whatever is costly is kept in the folder `cache`,
by node or in the heart's own frame, and is placed by the patient that `files` makes today.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np
import xarray as xr

import forward
from experiments.truths.beats import RISE_MS, make_beat, network_of
from experiments.truths.conductor import true_conductor
from experiments.truths.ecgsim import ecgsim_files, make_beats
from experiments.truths.hearts import HEARTS, heart_files
from experiments.truths.recording import record, twelve_leads
from experiments.truths.storage import seeded, stored

BEATS_PER_HEART = {
    "tuning": {"sinus": 3, "left_block": 1, "right_block": 1, "focal": 4},
    "report": {"sinus": 2, "left_block": 1, "right_block": 1, "focal": 2},
}


@dataclass(frozen=True)
class Case:
    """What a calibration is given, and what it should find.

    Attributes:
        name: The heart's name, the kind and more, joined by hyphens: `acdc061_NOR-sinus-1`.
        kind: `sinus`, `left_block`, `right_block` or `focal`.
        files: Keyword arguments of `forward.prepare_patient` that make the believed patient.
        ecg: One beat (lead, time) in mV at 1 kHz. Time 0 is the first activation.
        points_mm: (p, 3) LPS in the believed patient's frame, where the truth is known. For the
            second model they are the heart's nodes, in order.
        activation_ms: (p,) from the first activation.
        origin_mm: (3,) LPS, for a focus.
        myo_m_s: The muscle's plane-wave speed along the fibre. ECGSIM has no fibres.
        across_m_s: The same across the fibre, within the wall.
        through_m_s: The same through the wall.
    """

    name: str
    kind: str
    files: dict
    ecg: xr.DataArray
    points_mm: np.ndarray
    activation_ms: np.ndarray
    origin_mm: np.ndarray | None
    myo_m_s: float | None
    across_m_s: float | None = None
    through_m_s: float | None = None

    @property
    def heart_name(self) -> str:
        """The same for all the cases that have the same `files`."""
        return self.name.partition("-")[0]


def purkinje_cases(data: Path, split: str, cache: Path) -> list[Case]:
    """The second model's cases of the split `tuning` (45) or `report` (72), heart by heart."""
    cases = []
    for heart_name in HEARTS[split]:
        files = heart_files(data, heart_name)
        patient = forward.prepare_patient(**files)
        heart, conductor = patient.heart, true_conductor(heart_name, patient, cache)
        points = heart.to_patient(heart.points)
        for kind, count in BEATS_PER_HEART[split].items():
            for number in range(1, count + 1):
                name = f"{heart_name}-{kind}-{number}"
                beat = _beat(name, heart, conductor, cache)
                ecg, times = twelve_leads(beat["signals"]), beat["activation_ms"]
                origin, speeds = _origin(kind, points, times), beat["plane_wave_m_s"].tolist()
                cases.append(Case(name, kind, files, ecg, points, times, origin, *speeds))
    return cases


def ecgsim_cases(data: Path, cache: Path) -> list[Case]:
    """ECGSIM's sinus beat and 16 foci, known at the 257 nodes of its heart's surface."""
    files = ecgsim_files(data, cache)
    heart = forward.prepare_patient(**files).heart
    beats = stored(cache / "ecgsim.npz", partial(make_beats, data, heart))
    points, cases = heart.to_patient(beats["points_mm"]), []
    for name, times in zip(beats["names"].tolist(), beats["activation_ms"], strict=True):
        kind, ecg = name.partition("-")[0], twelve_leads(beats[name])
        origin = _origin(kind, points, times)
        cases.append(Case(f"ecgsim-{name}", kind, files, ecg, points, times, origin, None))
    return cases


def pacer(
    case: Case, data: Path, cache: Path
) -> Callable[[list[tuple[np.ndarray, float]]], np.ndarray]:
    """A function that paces the tree and muscle of a second model's `case`, with any block.

    It takes leads, each a position in LPS mm and an onset in ms, and gives the activation (n,) in
    ms on the clock of those onsets. The sinus impulse and any focus are silent.
    """
    if case.myo_m_s is None:
        raise ValueError(f"{case.name} has no tree to pace. Give one of `purkinje_cases`.")
    patient = forward.prepare_patient(**heart_files(data, case.heart_name))
    heart, conductor = patient.heart, true_conductor(case.heart_name, patient, cache)
    network = network_of(heart, _beat(case.name, heart, conductor, cache))
    return lambda leads: network.paced([(heart.from_patient(at), onset) for at, onset in leads])


def premature_beat(case: Case, data: Path, cache: Path) -> xr.DataArray:
    """The ECG of a focus at a random place in the tree and muscle of a second model's `case`."""

    def make() -> dict[str, np.ndarray]:
        random, patient = seeded(f"{case.name}-premature"), forward.prepare_patient(**case.files)
        times = pacer(case, data, cache)([(random.choice(case.points_mm), 0.0)])
        leads = true_conductor(case.heart_name, patient, cache)["leads"]
        return {"signals": record(leads, times, RISE_MS, random)}

    return twelve_leads(stored(cache / "premature" / f"{case.name}.npz", make)["signals"])


def _beat(name: str, heart: forward.Heart, conductor: dict, cache: Path) -> dict[str, np.ndarray]:
    make = partial(make_beat, heart, conductor, name.split("-")[1], seeded(name))
    return stored(cache / "beats" / f"{name}.npz", make)


def _origin(kind: str, points_mm: np.ndarray, activation_ms: np.ndarray) -> np.ndarray | None:
    return points_mm[activation_ms.argmin()] if kind == "focal" else None
