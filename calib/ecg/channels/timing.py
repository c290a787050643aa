"""Put channels that have their own rates, starts and lengths on one time axis."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from calib.ecg.channels.labels import independent_count, is_limb_lead
from calib.ecg.channels.recording import MAX_CHANNELS, RATES_HZ, WINDOW_S, Recording, Window

# Channels are used together if they overlap for this long, or for half of the longer one. That is
# under a printout's shortest column (2.5 s) and over a device's median beat (1.2 s).
SHARED_S = 2.0
# A sample this near to a point of the time axis, in samples, is taken as it is.
_ON_THE_AXIS = 0.01
# Where a file states no rate, any one serves to compare its channels.
_NOMINAL_HZ = 500.0


class Channel(NamedTuple):
    """One signal of a format in which each has its own rate, length and start.

    Attributes:
        lead: its name from `parse_label`.
        samples: NaN where missing.
        unit_mv: the size of its unit in mV, if the file says.
        rate_hz: if the file says.
        start_s: the time of its first sample.
        block: the number of the part of the file that holds it, such as DICOM's multiplex group.
    """

    lead: str | None
    samples: np.ndarray
    unit_mv: float | None
    rate_hz: float | None
    start_s: float = 0.0
    block: int = 0

    @property
    def step_s(self) -> float:
        """The time between samples in s, at a nominal rate if the file states none."""
        return 1 / (self.rate_hz if self.rate_hz and self.rate_hz > 0 else _NOMINAL_HZ)

    @property
    def last_s(self) -> float:
        """The time of the last sample in s."""
        return self.start_s + (len(self.samples) - 1) * self.step_s


def line_up(channels: Iterable[Channel], window: Window | None = None) -> Recording | None:
    """The stretch of time that most leads share, at the highest of their rates; None if empty.

    The channels' starts must be on one clock. Where more leads follow in turn, as a printout's
    columns do, the stretch takes them in, and each is NaN outside its own time. Any others are left
    out, with a warning. With a `window`, only that part of the stretch is returned.
    """
    channels = [each for each in channels if len(each.samples)]
    if not channels:
        return None
    named = [each for each in channels if each.lead][:MAX_CHANNELS]
    # A trend that is named after a lead, such as its ST level, is no ECG.
    named = [each for each in named if each.step_s <= 1 / RATES_HZ[0]] or named
    seeds = {(each.block, each.start_s, each.last_s): each for each in named or channels}
    leads = max((_recorded_with(seed, named) or [seed] for seed in seeds.values()), key=_merit)
    first_s, last_s = _shared(leads)
    if columns := _in_turn(named, leads):
        leads = columns
        first_s, last_s = min(x.start_s for x in leads), max(x.last_s for x in leads)
    fastest = min(leads, key=lambda each: each.step_s)

    def is_kept(channel: Channel) -> bool:
        if channel.lead:
            return any(channel is each for each in leads)
        margin = channel.step_s + fastest.step_s
        covers = channel.start_s < first_s + margin and channel.last_s > last_s - margin
        alike = named or channel.rate_hz == fastest.rate_hz
        return bool(covers and alike) and any(channel.block == each.block for each in leads)

    kept = list(filter(is_kept, channels))
    count = int((last_s - first_s) / fastest.step_s + _ON_THE_AXIS) + 1
    span = window.samples(fastest.rate_hz) if window else slice(0, count)
    times = first_s + np.arange(*span.indices(count)) * fastest.step_s
    return Recording(
        np.array([_within_its_time(each, times) for each in kept]),
        [each.lead for each in kept],
        [each.unit_mv for each in kept],
        fastest.rate_hz,
        continues=span.stop < count if window else None,
        warnings=[] if columns else _losses(named, leads),
    )


def _in_turn(named: Sequence[Channel], together: Sequence[Channel]) -> list[Channel]:
    """The longest channel of each lead, if those are a printout's columns; otherwise none."""
    by_length = sorted(named, key=lambda each: each.last_s - each.start_s)
    longest = list({each.lead: each for each in by_length}.values())
    if independent_count([x.lead for x in longest]) <= independent_count(
        [x.lead for x in together]
    ):
        return []
    first_s, last_s = _shared(longest)
    whole_s = max(x.last_s for x in longest) - min(x.start_s for x in longest)
    lasting = all(each.last_s - each.start_s >= SHARED_S for each in longest)
    return longest if lasting and last_s - first_s < 0.1 and whole_s <= WINDOW_S else []


def _recorded_with(seed: Channel, named: Sequence[Channel]) -> list[Channel]:
    """The leads that share enough time with `seed` and with each other."""
    together: list[Channel] = []
    first_s, last_s = seed.start_s, seed.last_s
    for channel in sorted(named, key=lambda each: each.block != seed.block):
        start_s, end_s = max(first_s, channel.start_s), min(last_s, channel.last_s)
        longest_s = max(each.last_s - each.start_s for each in (seed, channel))
        if end_s - start_s >= min(SHARED_S, longest_s / 2) and not _repeats(
            channel, together, named
        ):
            together.append(channel)
            first_s, last_s = start_s, end_s
    return together


def _repeats(channel: Channel, together: Sequence[Channel], named: Sequence[Channel]) -> bool:
    """Whether `channel` adds nothing to the leads that other blocks gave."""
    others = [each.lead for each in together if each.block != channel.block]
    if channel.lead in others:
        return True
    # A second copy of the recording may be filtered otherwise, and break the limb identities.
    return (
        is_limb_lead(channel.lead)
        and sum(map(is_limb_lead, others)) >= 2
        and any(each.block == channel.block and each.lead in others for each in named)
    )


def _shared(channels: Sequence[Channel]) -> tuple[float, float]:
    return max(each.start_s for each in channels), min(each.last_s for each in channels)


def _merit(channels: Sequence[Channel]) -> tuple[bool, int, float]:
    """How good a choice of leads is: two limb leads count first, then more leads, then time."""
    names = [each.lead for each in channels]
    first_s, last_s = _shared(channels)
    has_axis = len(set(filter(is_limb_lead, names))) >= 2
    return has_axis, independent_count(names), round(last_s - first_s, 2)


def _losses(named: Sequence[Channel], kept: Sequence[Channel]) -> list[str]:
    """Warnings of the leads, and the seconds, that the file has and `kept` has not."""
    warnings = []
    names = {each.lead for each in kept}
    lost = [each for each in named if each.lead not in names]
    if independent_count([*names, *(each.lead for each in lost)]) > independent_count(names):
        warnings.append(
            f"{', '.join(dict.fromkeys(str(each.lead) for each in lost))} were not recorded at the "
            "same time as the other leads, and were left out. Export all leads as one strip."
        )
    first_s, last_s = _shared(kept)
    if not warnings and max(each.last_s - each.start_s for each in kept) > last_s - first_s + 1:
        warnings.append(
            f"Only the {last_s - first_s:.1f} s in which all leads were recorded at the same time "
            "were read."
        )
    return warnings


def _within_its_time(channel: Channel, times_s: np.ndarray) -> np.ndarray:
    """The channel's values at `times_s`, and NaN from half a step beyond its ends."""
    reach_s = (channel.last_s - channel.start_s + channel.step_s) / 2
    inside = np.abs(times_s - (channel.start_s + channel.last_s) / 2) < reach_s
    return np.where(inside, _sampled_at(channel, times_s), np.nan)


def _sampled_at(channel: Channel, times_s: np.ndarray) -> np.ndarray:
    """The channel's values at `times_s`: its own samples, or a cubic spline between them."""
    places = ((times_s - channel.start_s) / channel.step_s).clip(0, len(channel.samples) - 1)
    nearest = np.round(places).astype(int)
    if (np.abs(places - nearest) < _ON_THE_AXIS).all():
        return channel.samples[nearest].astype(float)
    from scipy.ndimage import map_coordinates

    first = int(places[0])
    samples = channel.samples[first : int(places[-1]) + 2].astype(float)
    known, index = np.isfinite(samples), np.arange(len(samples))
    if not known.any():
        return np.full(len(places), np.nan)
    bridged = np.interp(index, index[known], samples[known])
    values = map_coordinates(bridged, [places - first], order=3, mode="nearest")
    return np.where(np.interp(places - first, index, ~known) > _ON_THE_AXIS, np.nan, values)
