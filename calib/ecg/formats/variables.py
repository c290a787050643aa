"""Find an ECG among named arrays: a matrix or a vector for each lead, and what describes them."""

import re
from collections import defaultdict
from collections.abc import Iterator
from math import prod
from pathlib import Path, PurePosixPath
from typing import Any

import numpy as np

from calib.ecg.channels.labels import parse_label, parse_unit, telling_names
from calib.ecg.channels.recording import MAX_CHANNELS, RATES_HZ, Recording, Window
from calib.ecg.formats.table_time import apply_time, is_time, rate_from_time
from forward.errors import InputError
from forward.support.tables import decode_text, parse_number

# Anything shorter describes the ECG, as a list of gains does, and is not part of it.
_FEWEST_SAMPLES = 20
_PROBE = slice(0, 2000)
# The numbers of channels that ECGs usually have, with a time column or Frank's leads or without.
_USUAL_COUNTS = (8, 9, 12, 13, 15)
# The second is tried only without the first, since it may be a filter's.
_RATES = (
    r"(fs|sr|sfreq|srate|sampl(e|ing)(rate|freq(uency)?)|samplespersecond)(in)?(hz)?",
    r"(freq(uency)?|rate)(hz)?|hz",
)
_FILTER = re.compile("filt|band|pass|notch|mains|heart", re.IGNORECASE)
_SEVERAL = (
    "Several arrays in the file could be the ECG, and the first was read. "
    "To read another, save it alone."
)

Variables = dict[PurePosixPath, Any]


def read_variables(path: Path, named: dict[str, Any], window: Window) -> Recording | None:
    """The window of the ECG among arrays with names such as "/ecg/data", or None if there is none.

    Each value is an array, or a dataset that slices like one; only the window is fetched.
    """
    variables = {PurePosixPath("/", name): value for name, value in named.items()}
    numbers = {name: value for name, value in variables.items() if value.dtype.kind in "iuf"}
    vectors = {name: _Signals(value) for name, value in numbers.items() if _is_vector(value)}
    warnings: list[str] = []
    by_lead = _choose_vectors(vectors, warnings)
    if not (sources := by_lead or _choose_matrix(path, numbers, warnings)):
        return None
    first = next(iter(sources.values()))
    if any(source.length != first.length for source in sources.values()):
        raise InputError(f"{path}: its leads differ in length. Save them with equal lengths.")

    def channels(span: slice) -> np.ndarray:
        return np.vstack([source[span] for source in sources.values()])

    probe = channels(_PROBE)
    notes = _nearest_first(variables, list(sources))
    times = (x for x in notes if x in vectors and is_time(x.name))
    time = next((x for x in times if vectors[x].length == first.length), None)
    # A first channel that only ever rises is a clock.
    inside = int(not by_lead and bool((np.diff(probe[0]) > 0).all()))
    clock = vectors[time] if time else first if inside else None
    label = " ".join([time.name, *_words(variables.get(time / "units"))]) if time else ""
    if by_lead:
        parsed = [parse_label(name.name) for name in sources]
        units = [_stated_unit(_nearest_first(variables, [name])) for name in sources]
    else:
        lists = (
            x for x in map(_words, notes.values()) if len(x) in (len(probe), len(probe) - inside)
        )
        labels = next((each for each in lists if any(parse_label(x)[0] for x in each)), [])
        parsed = [parse_label(each) for each in [""] * len(probe) + labels][inside - len(probe) :]
        units = [_stated_unit(notes)] * len(parsed)

    rate = _stated_rate(notes)
    span = window.samples(rate or (rate_from_time(label, clock[_PROBE][0]) if clock else None))
    if span.start >= first.length:
        raise window.past_the_end(path)
    recording = Recording(
        channels(span)[inside:],
        [lead for lead, _ in parsed],
        [own or unit for (_, own), unit in zip(parsed, units, strict=True)],
        rate,
        continues=span.stop < first.length,
        warnings=warnings,
    )
    if clock:
        apply_time(path, label, clock[span][0], recording, window.rate_hz is not None)
    return recording


def flatten(name: str, value: Any) -> Iterator[tuple[str, np.ndarray]]:
    """Every array in `value`, under a name such as "ecg/data"."""
    if isinstance(value, np.ndarray) and value.dtype.names:
        value = {field: value[field] for field in value.dtype.names}
    if isinstance(value, dict):
        for key, inner in value.items():
            yield from flatten(f"{name}/{key}", inner)
    elif isinstance(value, list) or getattr(value, "dtype", None) == np.dtype(object):
        if all(isinstance(each, str) for each in value):
            yield name, np.array(list(value), str)
    else:
        yield name, np.asanyarray(value)


class _Signals:
    """An array whose longest axis is time. A slice of time gives (channel, time)."""

    def __init__(self, array: Any):
        self.array, self.axis = array, int(np.argmax(array.shape))
        self.length = array.shape[self.axis]
        self.count = prod(array.shape) // self.length

    def __getitem__(self, span: slice) -> np.ndarray:
        part = np.asarray(self.array[(slice(None),) * self.axis + (span,)], float)
        return np.moveaxis(part, self.axis, -1).reshape(self.count, -1)


def _is_vector(value: Any) -> bool:
    return value.size >= _FEWEST_SAMPLES and max(value.shape) == value.size


def _choose_vectors(
    vectors: dict[PurePosixPath, _Signals], warnings: list[str]
) -> dict[PurePosixPath, _Signals]:
    """The vectors that are named as leads, of the group that has the most and then the longest."""
    groups: defaultdict[PurePosixPath, list[PurePosixPath]] = defaultdict(list)
    for name in vectors:
        groups[name.parent].append(name)
    found = []
    for names in groups.values():
        leads = telling_names([parse_label(name.name)[0] for name in names])
        found.append({x: vectors[x] for x, lead in zip(names, leads, strict=True) if lead})
    # The limb leads and the chest leads may each have a group.
    every = {name: vector for group in found for name, vector in group.items()}
    if len({name.name for name in every}) == len(every):
        found = [every]
    ranks = [(len(each), max((x.length for x in each.values()), default=0)) for each in found]
    if max(ranks, default=(0, 0))[0] < 2:
        return {}
    if ranks.count(max(ranks)) > 1:
        warnings.append(_SEVERAL)
    return found[ranks.index(max(ranks))]


def _choose_matrix(
    path: Path, arrays: Variables, warnings: list[str]
) -> dict[PurePosixPath, _Signals]:
    """The likeliest matrix of samples: one with a usual number of leads, and then the longest."""
    ranks = {
        name: sum(size > 1 for size in each.shape)
        for name, each in arrays.items()
        if each.size and max(each.shape, default=0) >= _FEWEST_SAMPLES
    }
    matrices = {name: _Signals(arrays[name]) for name, rank in ranks.items() if rank == 2}
    matrices = {name: each for name, each in matrices.items() if each.count <= MAX_CHANNELS}
    if not matrices:
        if max(ranks.values(), default=0) >= 2:
            raise InputError(
                f"{path} holds a stack of recordings, or more than {MAX_CHANNELS} channels. "
                "Save one recording as a matrix of leads by samples."
            )
        return {}
    name = max(matrices, key=lambda x: (matrices[x].count in _USUAL_COUNTS, matrices[x].length))
    best = matrices[name]
    if sum((x.count, x.length) == (best.count, best.length) for x in matrices.values()) > 1:
        warnings.append(_SEVERAL)
    return {name: best}


def _nearest_first(variables: Variables, sources: list[PurePosixPath]) -> Variables:
    """What may describe `sources`: their attributes, then their group's, and so on outwards.

    The attributes of other arrays are left out, since those may have another rate and unit.
    """
    homes = [sources[0], *sources[0].parents]

    def distance(name: PurePosixPath) -> tuple[int, int]:
        return [name.parent.is_relative_to(home) for home in homes].index(True), len(name.parts)

    own = (
        x for x in variables if x.parent in sources or x.parent not in variables or x == x.parent
    )
    return {name: variables[name] for name in sorted(own, key=distance)}


def _stated_rate(notes: Variables) -> float | None:
    """The first single number whose name says that it is the sampling rate."""
    for pattern in _RATES:
        for name, value in notes.items():
            plain = re.sub(r"[\W_]", "", name.name.lower())
            if value.size != 1 or not re.fullmatch(pattern, plain):
                continue
            if pattern != _RATES[0] and _FILTER.search(name.parent.name):
                continue
            if value.dtype.kind in "iuf":
                rate = float(np.ravel(value[()])[0])
            else:
                rate = parse_number("".join(_words(value)).lower().removesuffix("hz")) or 0.0
            # A bare "rate" of 72 is the heart's.
            if rate and (pattern == _RATES[0] or rate >= RATES_HZ[0]):
                return rate
    return None


def _stated_unit(notes: Variables) -> float | None:
    """The size in mV of the first unit of voltage that stands alone, or once for each lead."""
    units = ({parse_unit(word) for word in _words(value)} for value in notes.values())
    return next((each.pop() for each in units if len(each) == 1 and None not in each), None)


def _words(text: Any) -> list[str]:
    """The items of a short list of strings, or of one string with commas; none of anything else."""
    if text is None or text.dtype.kind not in "US" or text.size > 3 * MAX_CHANNELS:
        return []
    items = [
        ((decode_text(item) or "") if isinstance(item, bytes) else item).strip()
        for item in np.ravel(text[()]).tolist()
    ]
    return re.split(r"\s*[,;]\s*", items[0].strip("[]")) if len(items) == 1 else items
