"""Beats with known QRS limits for the delineator to learn from: recorded, simulated and drawn.

first_limits.csv is model-labelled. For each group of like beats in the tuning records, it holds the
`qrs_ms` and the `times_s` that `ecgcalib measure` 0.2.0 found by thresholds. They place the limits,
and a device's or the cardiologists' durations, where there are any, set how far apart they are.
The one record with a lagging lead is not in it.
"""

import csv
from pathlib import Path
from typing import NamedTuple

import numpy as np
import xarray as xr
from pydicom import examples

import calib
import forward
from calib.ecg import filters
from calib.ecg.rhythm.beats import remove_baseline, windows
from calib.ecg.waves.path_limits import path_limits
from calib.ecg.waves.weights import ramp
from experiments.ecg.records import TUNING, read_records
from forward.torso.leads import INDEPENDENT

TIME_MS = np.arange(-512.0, 512)
FIRST_LIMITS = Path(__file__).with_name("first_limits.csv")
_PLACES = np.array([-6.0, -3, 0, 1, 2, 3, 4, 5])
_NEIGHBOURING = np.linalg.cholesky(np.exp(-np.abs(_PLACES[:, None] - _PLACES) / 3))

Complex = tuple[np.ndarray, np.ndarray]
"""Leads (8, time) with a sample a ms, and the samples of their onset and offset."""


class Beat(NamedTuple):
    """One shape of beat in leads I, II and V1 to V6, in mV at `TIME_MS`.

    Attributes:
        mean: (8, time) the median of all its beats.
        scatter: (beat, 8, time) what each of them has besides.
        limits_ms: its onset and offset.
        reference_ms: a device's or the cardiologists' duration, or NaN.
        trust: the weights of `limits_ms` and of `reference_ms`.
        cycle_ms: the time to its neighbours, which ends a median beat.
    """

    mean: np.ndarray
    scatter: np.ndarray
    limits_ms: np.ndarray
    reference_ms: float
    trust: tuple[float, float]
    cycle_ms: float
    record: str = ""


def recorded_beats(data: Path) -> list[Beat]:
    """Each group of beats in the tuning records."""
    with FIRST_LIMITS.open(newline="") as file:
        labels = list(csv.DictReader(file))
    records = {folder: read_records(data, folder, use) for folder, use in TUNING.values()}
    records["formats"] = [_sample(data, x["record"]) for x in labels if x["folder"] == "formats"]
    sets = {}
    for folder, rows in records.items():
        sets[folder] = []
        for row, ecg in rows:
            own = [x for x in labels if (x["folder"], x["record"]) == (folder, row["record"])]
            if own and ecg.sizes["lead"] == 12:
                signals = ecg.values[INDEPENDENT]
                signals = filters.resample(signals, float(ecg.time[1] - ecg.time[0]))
                signals, _ = filters.remove_spikes(filters.remove_hum(signals))
                sets[folder] += _groups(signals, own, float(row.get("qrs_ms", "nan")), folder)

    # The device sets the convention. The first limits run a little narrow, and LUDB's marks wide.
    gaps = {
        folder: np.nanmedian([x.reference_ms - np.ptp(x.limits_ms) for x in sets[folder]])
        for folder in ("chapman", "ludb")
    }
    return [
        beat._replace(
            limits_ms=beat.limits_ms + np.array([0, gaps["chapman"]]),
            reference_ms=beat.reference_ms - gaps.get(folder, 0) + gaps["chapman"],
        )
        for folder, beats in sets.items()
        for beat in beats
    ]


def _sample(data: Path, name: str) -> tuple[dict, xr.DataArray]:
    """One of the formats' sample files, or pydicom's. They bring three more makers' durations."""
    path = examples.get_path(name) if name == "waveform" else data / "ecg/formats" / name
    ecg = calib.read_ecg(path)
    return {"record": name, "qrs_ms": ecg.attrs["device_qrs_ms"]}, ecg


def _groups(
    signals: np.ndarray, labels: list[dict], reference_ms: float, folder: str
) -> list[Beat]:
    middles = [np.array(label["middles_ms"].split(), int) for label in labels]
    cycle = np.median(np.diff(np.sort(np.concatenate(middles))))
    signals = remove_baseline(signals, middles[0] - round(float(labels[0]["qrs_ms"]) / 2) - 5)
    groups = []
    for label, centres in zip(labels, middles, strict=True):
        beats = windows(signals, centres[:12], 512, 511).astype(np.float32)
        beats -= beats[..., 432:593].mean(axis=-1, keepdims=True)
        mean, limits = np.median(beats, axis=0), np.array([-0.5, 0.5]) * float(label["qrs_ms"])
        usual = label is labels[0]
        # With more weight on so few durations, the network learns them by heart.
        known = usual * {"chapman": 0.4, "formats": 1.0, "ludb": 0.5}.get(folder, 0.0)
        trust = 1.0 if usual else 0.4, known
        reference, record = reference_ms if usual else np.nan, f"{folder}/{label['record']}"
        groups.append(Beat(mean, beats - mean, limits, reference, trust, cycle, record))
    return groups


def simulated_complexes(hearts: int, each: int) -> list[Complex]:
    """Generated hearts' complexes, from sinus beats to very slow ones from a focus."""
    complexes = []
    for seed in range(hearts):
        random = np.random.default_rng([seed, 1985])
        heart = forward.make_heart(seed=7000 + seed, spacing_mm=(3, 2, 2.5)[seed % 3])
        patient = forward.make_patient(heart)
        for index in range(each):
            values = np.sort(np.exp(random.uniform(np.log(110), np.log(8000), 3)))
            place = heart.to_patient(heart.points[random.integers(heart.nodes, size=1)])[0]
            sites = (forward.Site("lv", tuple(place), in_muscle=True),) * (index % 3 == 0)
            conduction = forward.Conduction(values[0], *random.permutation(values[1:]), sites=sites)
            beat = forward.simulate(patient, conduction, tissue=("lattice", "eikonal")[index % 2])
            if 60 < beat.ecg.sizes["time"] < 600:
                limits = path_limits(np.diff(beat.ecg.values), sinking=True)
                complexes.append((beat.ecg.values[INDEPENDENT], limits))
    return complexes


def drawn_complex(random: np.random.Generator) -> Complex:
    """A few waves that overlap, or two with a lull between, or a sharp one beside a slur."""
    kind = random.choice(["overlapping", "apart", "slurred"], p=[0.5, 0.32, 0.18])
    if kind == "overlapping":
        length = np.clip(random.lognormal(np.log(110), 0.55), 18, 380)
        shares = random.uniform(0.25, 1.2, random.integers(2, 6)).clip(None, 1)
    else:
        length = random.uniform(50, 380)
        shares = random.uniform(0.28, 0.45, 2) if kind == "apart" else [random.uniform(0.2, 0.5), 1]
    time, places = np.arange(-40, length + 30), [*random.permutation(2), *random.random(3)]
    signals = np.outer(direction(random), random.uniform(0, 0.06) * ramp(time, 0, length))
    for share, place in zip(shares, places, strict=False):
        phase = ((time / length - (1 - share) * place) / share).clip(0, 1)
        if kind == "slurred" and share == 1:
            wave = np.interp(phase, [0, abs(places[0] - shares[0] * 0.7), 1], [0, 1, 0])
        elif random.random() < 0.25:
            wave = np.interp(phase, [0, random.uniform(0.1, 0.9), 1], [0, 1, 0])
        else:
            wave = np.sin(np.pi * phase).clip(0) ** random.uniform(1, 2.2)
            wave *= np.cos(np.pi * phase) * 2.5 if random.random() < 0.35 else 1
        signals += np.outer(direction(random) * random.uniform(0.25, 1), wave)
    return signals, np.array([40, 40 + length])


def made_beat(
    complex_: np.ndarray, limits: np.ndarray, noisy: Beat, random: np.random.Generator
) -> Beat:
    """A beat around `complex_`, with P and T waves or alone, and the noise of a `noisy` one."""
    first = round(limits.mean())
    signals = complex_.take(TIME_MS.astype(int) + first, axis=1, mode="clip")
    signals = signals * random.lognormal(np.log(1.5), 0.35) / np.ptp(signals, axis=1).mean()
    onset, offset = limits = limits - first
    alone = random.random() < (0.3 if offset - onset < 220 else 0.6)
    if not alone:
        span = random.uniform(70, 130)
        start = onset - span - random.uniform(5, 110)
        signals += _wave(start, span, random.uniform(0, 0.13) * direction(random), random)
        # The wider a complex, the more its T wave opposes it, and the sooner it starts.
        width = ramp(offset - onset, 90, 170)
        opposed = -signals[:, (onset < TIME_MS) & (offset > TIME_MS)].mean(axis=1)
        height = random.uniform(0, 0.45) * direction(random) + width * random.random() * opposed
        start = offset + random.uniform(-15, 110 - 50 * width)
        signals += _wave(start, random.uniform(170, 300), height, random)
    scatter = noisy.scatter * random.uniform(0.2, 1)
    # Inside the other beat's complex, its scatter is that of the complex and not noise.
    scatter = np.concatenate([scatter[..., 600:], scatter[..., ::-1]], axis=-1)[..., :424]
    scatter = np.pad(scatter, [(0, 0), (0, 0), (300, 300)], "reflect")
    if alone or random.random() < 0.4:
        scatter = 0 * scatter[:3]
    cycle = np.nan if alone else max(random.uniform(400, 1400), offset - onset + 330)
    return Beat(signals + scatter.mean(axis=0), scatter, limits, np.nan, (1.0, 0.0), cycle)


def direction(random: np.random.Generator) -> np.ndarray:
    """A size in each of the 8 leads, alike in neighbours, whose root mean square is 1."""
    sizes = _NEIGHBOURING @ random.normal(size=8) * np.repeat([0.6, 1], [2, 6])
    return sizes / np.sqrt(np.mean(sizes**2))


def _wave(start: float, span: float, height: np.ndarray, random: np.random.Generator) -> np.ndarray:
    phase = ((TIME_MS - start) / span).clip(0, 1) ** random.uniform(0.9, 1.5)
    return np.outer(height, np.sin(np.pi * phase) ** 2)
