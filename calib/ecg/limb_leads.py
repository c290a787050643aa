"""The six limb leads, which are projections of one vector in the frontal plane."""

from collections.abc import Mapping

import numpy as np

from forward.torso.leads import LEADS, lead_weights

LIMB_LEADS = LEADS[:6]
# Each limb lead as a sum of I and II, which are LA and LL when RA is the reference.
_FROM_I_AND_II = dict(
    zip(
        LIMB_LEADS,
        lead_weights(["LA", "LL", "RA", *LEADS[6:]])[:6, :2],
        strict=True,
    )
)


def complete_limb_leads(signals: Mapping[str, np.ndarray]) -> dict[str, np.ndarray]:
    """`signals` in the standard order, with missing limb leads derived if two are present."""
    complete = {**_fit(signals), **signals}
    return {lead: complete[lead] for lead in LEADS if lead in complete}


def limb_mismatch(signals: Mapping[str, np.ndarray]) -> float:
    """How far the limb leads are from identities such as III = II − I, as a share of their size.

    Slopes over a few samples are compared, since each lead may have its own baseline.
    """
    slopes = {
        lead: np.nan_to_num(values[4:] - values[:-4])
        for lead, values in signals.items()
        if lead in LIMB_LEADS
    }
    slopes = {lead: values for lead, values in slopes.items() if values.any()}
    if len(slopes) < 3:
        return 0.0
    fitted = _fit(slopes)
    residual = [values - fitted[lead] for lead, values in slopes.items()]
    return float(np.linalg.norm(residual) / np.linalg.norm(list(slopes.values())))


def frontal_axis(limb_leads: np.ndarray, six_leads: bool) -> float:
    """The axis in degrees of a QRS complex (limb lead, time) whose baseline is zero.

    0° points to the patient's left and +90° to the feet. Each lead's height is its R plus its S
    amplitude. Zettinig 2013 uses those of I and II; with `six_leads`, all are fitted.
    """
    heights = limb_leads.max(axis=1).clip(0) + limb_leads.min(axis=1).clip(None, 0)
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
