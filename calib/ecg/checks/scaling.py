"""Notice leads that were each scaled to one size, as data for machine learning often are."""

import numpy as np

from calib.ecg.channels.limb_leads import LIMB_LEADS, MISMATCH, complete_limb_leads, limb_mismatch
from calib.ecg.filters import smooth
from forward.support.doubts import fault

LEADS_RESCALED = "leads_rescaled"
# The largest lead of every tuning record has over 1.3 times the size of its smallest, by each of
# these measures. Among fewer leads than this, sizes may be alike by chance.
_ALIKE, _FEWEST = 1.12, 5
_SIZES = {
    "standard deviation": lambda x: np.nanstd(x),
    "range": lambda x: np.nanmax(x) - np.nanmin(x),
    "peak": lambda x: np.nanmax(np.abs(x)),
    "root mean square": lambda x: np.sqrt(np.nanmean(x**2)),
    "interquartile range": lambda x: np.ptp(np.nanpercentile(x, [25, 75])),
}


def undo_scaling(
    recorded: dict[str, np.ndarray], step_ms: float, warnings: list[str]
) -> tuple[dict[str, np.ndarray], tuple[str, ...]]:
    """The leads, with the limb leads' ratios restored if they can be, and any fault.

    Adds to `warnings`.
    """
    live = {x: signal for x, signal in recorded.items() if np.any(np.abs(np.diff(signal)) > 0)}
    # The other limb leads may have been derived from these, after the scaling.
    judged = [signal for lead, signal in live.items() if lead not in LIMB_LEADS[2:]]
    if len(judged) < _FEWEST:
        return recorded, ()
    sizes = {name: list(map(size, judged)) for name, size in _SIZES.items()}
    # An interquartile range is mostly noise, which the leads do share.
    limits = dict.fromkeys(sizes, _ALIKE) | {"interquartile range": 1.01}
    alike = [name for name, each in sizes.items() if max(each) < limits[name] * min(each)]
    if not alike:
        return recorded, ()
    restored = _limb_ratios_restored(live, step_ms)
    warnings.append(
        fault(
            "leads_rescaled",
            f"All leads have the same {alike[0]}, so each seems to have been scaled by itself "
            "(normalised or z-scored). "
            + (
                "The limb leads' ratios, and so the axis, were restored from III = II − I. "
                "The chest leads' sizes are lost"
                if restored
                else "Their sizes are lost, and the axis may be tens of degrees off"
            )
            + ": give the ECG in mV, as it was recorded.",
        )
    )
    return recorded | restored, () if restored else (LEADS_RESCALED,)


def _limb_ratios_restored(live: dict[str, np.ndarray], step_ms: float) -> dict[str, np.ndarray]:
    """The limb leads as they were but for one factor; none unless III was scaled as I and II."""
    if not live.keys() >= set(LIMB_LEADS[:3]) or limb_mismatch(live, step_ms) < MISMATCH / 10:
        return {}
    first, second, third = (live[lead] for lead in LIMB_LEADS[:3])
    slopes = smooth(np.nan_to_num(np.diff([first, second, third])), 12 / step_ms)
    (less, more), missed, *_ = np.linalg.lstsq(slopes[:2].T, slopes[2])
    if not less < 0 < more or missed.sum() > 0.25 * slopes[2] @ slopes[2]:
        return {}
    ratio = np.sqrt(-less / more)
    whole = complete_limb_leads({"I": first * ratio, "II": second / ratio})
    return {lead: whole[lead] for lead in LIMB_LEADS}
