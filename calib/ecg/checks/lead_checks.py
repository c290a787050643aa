"""Find the dead, saturated and inconsistent leads of a recording, and bridge its gaps."""

from dataclasses import dataclass

import numpy as np

from calib.ecg import filters
from calib.ecg.channels.limb_leads import LIMB_LEADS, MISMATCH, complete_limb_leads, limb_mismatch
from calib.ecg.channels.printouts import SHORTEST_S
from forward.errors import InputError
from forward.support.doubts import caution, fault
from forward.torso.leads import LEADS

# A lead is flat below this share of the median lead's span, which is one or two counts.
FLAT = 0.005
# Any unit's numbers are larger than this, and a smaller one's powers would underflow.
_LEAST_MV = 1e-20
# The shortest times for which a signal holds still when it is clipped, when one lead is stuck,
# and when a recorder fills a dropout in all leads.
CLIPPED_MS, STUCK_MS, DROPOUT_MS = 6, 1000, 40
# Devices pad the ends of a strip, or put a calibration pulse there.
EDGE_MS = 600
BROKEN_IDENTITIES = fault(
    "limb_identities",
    "The limb leads do not obey III = II − I and its like, so the axis may be wrong. "
    "Check their order and gains, and that they were recorded at the same time.",
)


@dataclass(frozen=True)
class CheckedLeads:
    """A recording's usable leads, with their gaps bridged and their damage marked.

    Attributes:
        names: in the standard order, beginning with all six limb leads.
        signals: (lead, time) in mV on a 1 ms grid, with straight lines across gaps.
        damaged: (lead, time), where a lead was missing, stuck or clipped.
        unsound: limb leads that are dead, or derived from a dead one, and could not be rebuilt.
    """

    names: list[str]
    signals: np.ndarray
    damaged: np.ndarray
    unsound: list[str]


def check_leads(
    recorded: dict[str, np.ndarray], step_ms: float, warnings: list[str]
) -> CheckedLeads:
    """Leave out dead leads, bridge gaps and test the limb identities. Adds to `warnings`."""
    given, damaged = _bridge_gaps(recorded, step_ms, warnings)
    spans = {lead: np.ptp(signal) for lead, signal in given.items()}
    least = max(FLAT * np.median(list(spans.values()) or [0.0]), _LEAST_MV)
    live = {lead: signal for lead, signal in given.items() if spans[lead] > least}
    if not live:
        raise InputError("every standard lead is flat or absent. Give a recording with a beat.")
    if _limb_count(live) < 2:
        raise InputError(
            f"the axis needs two limb leads, and there is a signal only in {', '.join(live)}. "
            "Give a recording with leads I and II, made at the same time as the other leads."
        )
    if flat := [lead for lead in given if lead not in live]:
        warnings.append(f"Flat leads were left out: {', '.join(flat)}.")
    _leave_out_saturated(live, damaged, step_ms, warnings)
    _test_identities(live, step_ms, warnings)

    whole = complete_limb_leads(live)
    # A device derives four limb leads from two, so they cannot stand in for one of those.
    lost = [lead for lead in LIMB_LEADS if lead in flat and np.ptp(whole[lead]) <= 2 * least]
    unsound = [lead for lead in LIMB_LEADS if lost and (lead in lost or lead not in ("I", "II"))]
    if lost:
        warnings.append(
            fault(
                "limb_lead_dead",
                f"The other limb leads cannot replace {lost[0]}, so the axis cannot be trusted. "
                "Check the limb electrodes: one may be loose, or swapped with the right leg's.",
            )
        )
    signals = filters.resample(np.array(list(whole.values())), step_ms)
    nearest = np.round(np.arange(signals.shape[1]) / step_ms).astype(int)
    sources = np.any([damaged[lead] for lead in live if lead in LIMB_LEADS], axis=0)
    masks = np.array([damaged[lead] if lead in live else sources for lead in whole])
    return CheckedLeads(list(whole), signals, masks.take(nearest, axis=1, mode="clip"), unsound)


def _bridge_gaps(
    recorded: dict[str, np.ndarray], step_ms: float, warnings: list[str]
) -> tuple[dict[str, np.ndarray], dict[str, np.ndarray]]:
    """The leads that are mostly there, with their gaps bridged, and the mask of each one's gaps."""
    given = {lead: recorded[lead] for lead in LEADS if lead in recorded}
    given = {lead: signal for lead, signal in given.items() if np.isfinite(signal).mean() > 0.5}
    if len(given) < 2 <= len(recorded):
        raise InputError(
            "most samples of its leads are missing. Export them over the same time, or as the "
            f"columns of a printout, each of at least {SHORTEST_S} s."
        )
    dropouts = _dropouts(np.array(list(given.values())), step_ms) if given else False
    gaps = {lead: ~np.isfinite(signal) | dropouts for lead, signal in given.items()}
    if gapped := [lead for lead, mask in gaps.items() if mask.any()]:
        longest = max(np.diff(_runs(gaps[lead], 1)).max() for lead in gapped) * step_ms
        warnings.append(
            caution(
                "gaps",
                f"Missing samples in {', '.join(gapped)} were interpolated; "
                f"the longest gap is {longest:.0f} ms.",
            )
        )
        given |= {lead: filters.bridge(given[lead], gaps[lead]) for lead in gapped}
    return given, gaps


def _dropouts(signals: np.ndarray, step_ms: float) -> np.ndarray:
    """The mask (time) of stretches in which every lead of a restless record holds still."""
    mask = np.zeros(signals.shape[1], bool)
    still = np.abs(np.diff(signals)).max(axis=0) == 0
    if still.mean() < 0.2 and len(mask) * step_ms > 2 * EDGE_MS:
        edge = EDGE_MS / step_ms
        for first, last in _runs(still, DROPOUT_MS / step_ms):
            # A heavily filtered signal comes to rest gently; a dropout is zeros, or jumps.
            if edge < first and last < len(mask) - edge and _jumps(signals, first, last):
                mask[first : last + 1] = True
    return mask


def _jumps(signals: np.ndarray, first: int, last: int) -> bool:
    jump = np.abs(signals[:, [first, last + 1]] - signals[:, [first - 1, last]]).max(axis=1)
    return not signals[:, first].any() or np.median(jump - 0.02 * np.ptp(signals, axis=1)) > 0


def _leave_out_saturated(
    live: dict[str, np.ndarray], damaged: dict[str, np.ndarray], step_ms: float, warnings: list[str]
) -> None:
    """Mark the clipped and stuck samples, and drop the leads in which they are the rule."""
    saturated = []
    for lead, signal in live.items():
        still = signal[1:] == signal[:-1]
        if not still.any():
            continue
        clipped = _clipped(signal, still, step_ms)
        for first, last in [*clipped, *_runs(still, STUCK_MS / step_ms)]:
            damaged[lead][first : last + 1] = True
        # Even at 30 beats a minute, a clipped complex comes as often as this.
        if len(clipped) >= len(signal) * step_ms / 2500:
            saturated.append(lead)
    if not saturated:
        return
    spared = _limb_count(live.keys() - saturated) < 2
    kept = [lead for lead in saturated if spared and lead in LIMB_LEADS]
    if kept:
        warnings.append(
            fault(
                "limb_leads_saturated",
                f"The axis may be wrong, since these are saturated: {', '.join(kept)}.",
            )
        )
    if dropped := [lead for lead in saturated if lead not in kept]:
        warnings.append(f"Saturated leads were left out: {', '.join(dropped)}.")
    for lead in saturated:
        damaged[lead][:] = False
    for lead in dropped:
        del live[lead]


def _clipped(signal: np.ndarray, still: np.ndarray, step_ms: float) -> list[np.ndarray]:
    """The first and last samples of plateaus at the lead's extremes that end in a corner."""
    low, high = signal.min(), signal.max()
    at_rail = still & ((signal[1:] == low) | (signal[1:] == high))
    runs = _runs(at_rail, max(CLIPPED_MS / step_ms, 2))
    runs = runs[(runs[:, 0] > 0) & (runs[:, 1] < len(still))]
    if not len(runs):
        return []
    reach, middle = max(round(4 / step_ms), 2), np.median(signal)
    resolution = np.abs(np.diff(signal))[~still].min()
    corner = max(0.02 * (high - low), 4 * resolution)
    beside = signal.take(runs + np.array([-reach, reach]), mode="clip")
    rail = signal[runs[:, :1]]
    far = np.abs(rail[:, 0] - middle) > 0.15 * (high - low)
    runs = runs[far & (np.abs(beside - rail).min(axis=1) > corner)]
    # Among the many peaks of a strip, one or two are briefly level by chance.
    return (
        list(runs) if np.diff(runs).sum() * step_ms >= min(len(signal) * step_ms / 400, 24) else []
    )


def _test_identities(live: dict[str, np.ndarray], step_ms: float, warnings: list[str]) -> None:
    """Drop the one limb lead, if there is one, without which the others obey their identities."""
    if limb_mismatch(live, step_ms) <= MISMATCH:
        return
    without = {
        lead: limb_mismatch(
            {name: signal for name, signal in live.items() if name != lead}, step_ms
        )
        for lead in LIMB_LEADS
        if lead in live
    }
    odd = min(without, key=without.__getitem__)
    if len(without) > 3 and without[odd] < MISMATCH / 2:
        del live[odd]
        warnings.append(
            f"Lead {odd} breaks the limb identities, such as III = II − I, "
            "and was rebuilt from the other limb leads."
        )
    else:
        warnings.append(BROKEN_IDENTITIES)


def _limb_count(leads: dict[str, np.ndarray] | set[str]) -> int:
    return sum(lead in leads for lead in LIMB_LEADS)


def _runs(mask: np.ndarray, shortest: float) -> np.ndarray:
    """The start and stop (run, 2) of each run of at least `shortest` true values."""
    if np.count_nonzero(mask) < shortest:
        return np.empty((0, 2), int)
    runs = np.flatnonzero(np.diff(mask, prepend=False, append=False)).reshape(-1, 2)
    return runs[runs[:, 1] - runs[:, 0] >= shortest]
