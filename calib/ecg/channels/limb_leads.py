"""The six limb leads, which are projections of one vector in the frontal plane."""

from collections.abc import Mapping

import numpy as np
from scipy.ndimage import uniform_filter1d

from forward.torso.leads import LEADS, lead_weights

LIMB_LEADS = LEADS[:6]
# Rounding and filters leave a `limb_mismatch` of up to half of this.
MISMATCH = 0.05
# Each limb lead as a sum of I and II, which are LA and LL when RA is the reference.
_FROM_I_AND_II = dict(
    zip(
        LIMB_LEADS,
        lead_weights(["LA", "LL", "RA", *LEADS[6:]])[:6, :2],
        strict=True,
    )
)


def complete_limb_leads(
    signals: Mapping[str, np.ndarray], refit: bool = False
) -> dict[str, np.ndarray]:
    """`signals` in the standard order, with missing limb leads derived if two are present.

    With `refit`, those that are present are derived too, so that all obey their identities.
    """
    complete = {**signals, **_fit(signals)} if refit else {**_fit(signals), **signals}
    return {lead: complete[lead] for lead in LEADS if lead in complete}


def limb_mismatch(signals: Mapping[str, np.ndarray], step_ms: float = 2.0) -> float:
    """How far the limb leads are from identities such as III = II − I, as a share of their size.

    Slopes are compared, since each lead may have its own baseline. The median over the steepest
    samples counts, less the noise, so that pacing spikes and calibration pulses do not matter.
    The readers, which ask before the rate is settled, leave `step_ms` at that of 500 Hz.
    """
    # The difference cancels hum of 50 Hz, and the mean that of 60 Hz.
    lag, width = (max(round(1e3 / hertz / step_ms), 1) for hertz in (50, 60))
    limb = {lead: signals[lead] for lead in LIMB_LEADS if lead in signals}
    slopes = {lead: np.nan_to_num(values[lag:] - values[:-lag]) for lead, values in limb.items()}
    slopes = {
        lead: uniform_filter1d(values, width) for lead, values in slopes.items() if values.any()
    }
    if len(slopes) < 3:
        return 0.0
    fitted = _fit(slopes)
    residual = np.linalg.norm([slopes[lead] - fitted[lead] for lead in slopes], axis=0)
    size = np.linalg.norm(list(slopes.values()), axis=0)
    noise = 2 * np.quantile(residual, 0.25)
    residual = np.sqrt((residual**2 - noise**2).clip(0))
    steep = size >= max(np.quantile(size, 0.93), 1e-6 * size.max(), 1e-300)
    return float(np.median(residual[steep] / size[steep])) if steep.any() else 0.0


def net_heights(qrs: np.ndarray) -> np.ndarray:
    """Each lead's R plus S amplitude, in a complex (lead, time) whose baseline is zero."""
    return qrs.max(axis=1).clip(0) + qrs.min(axis=1).clip(None, 0)


def frontal_axis(limb_leads: np.ndarray, six_leads: bool) -> float:
    """The axis in degrees of a QRS complex (limb lead, time) whose baseline is zero.

    0° points to the patient's left and +90° to the feet. Each lead's height is its R plus its S
    amplitude. Zettinig 2013 uses those of I and II; with `six_leads`, all are fitted.
    """
    heights = net_heights(limb_leads)
    first, second = heights[:2]
    if six_leads:
        fitted = _fit(dict(zip(LIMB_LEADS, heights, strict=True)))
        first, second = fitted["I"], fitted["II"]
    return float(np.degrees(np.arctan2(2 * second - first, np.sqrt(3) * first)))


def _fit(signals: Mapping[str, np.ndarray]) -> dict[str, np.ndarray]:
    """All six limb leads by least squares from those present; nothing from fewer than two."""
    present = [lead for lead in LIMB_LEADS if lead in signals]
    if len(present) < 2:
        return {}
    inverse = np.linalg.pinv([_FROM_I_AND_II[lead] for lead in present])
    base = inverse @ np.array([signals[lead] for lead in present])
    return {lead: weights @ base for lead, weights in _FROM_I_AND_II.items()}
