"""Leads from the potentials of electrodes against a common reference."""

from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np

from calib.ecg.channels.labels import POTENTIALS, is_limb_lead
from forward.errors import InputError
from forward.support.doubts import caution
from forward.torso.leads import ELECTRODES, LEADS, TERMINAL, lead_weights


def leads_or_electrodes(
    path: Path, names: Sequence[str | None], warnings: list[str]
) -> list[str | None]:
    """Channel names that are all leads, or else all electrodes. Adds to `warnings`.

    Two limb leads settle it for leads: beside them, RA and LA are catheters in the atria.
    """
    absent = [name for name in TERMINAL if name not in names]
    has_chest = any(name in LEADS[6:] for name in names)
    if sum(map(is_limb_lead, set(names))) >= 2:
        if has_chest and not absent:
            warnings.append(
                caution(
                    "leads_guessed",
                    "The file has both limb leads and limb electrodes, and its chest channels were "
                    "taken as leads. If they are potentials, skip the limb leads with `leads`.",
                )
            )
    elif not absent:
        return [None if is_limb_lead(name) else POTENTIALS.get(name or "", name) for name in names]
    elif has_chest and len(absent) == 1:
        raise InputError(
            f"{path} holds potentials of electrodes, but none of {absent[0]}. Name its channel "
            "with `leads`; if it was the reference, add it as a channel of zeros."
        )
    return [None if name in POTENTIALS else name for name in names]


def as_leads(signals: Mapping[str, np.ndarray]) -> dict[str, np.ndarray]:
    """The standard leads of electrodes' potentials. Signals that are leads come back unchanged."""
    if not set(TERMINAL) <= set(signals):
        return dict(signals)
    leads = {}
    for lead, weights in zip(LEADS, lead_weights(ELECTRODES), strict=True):
        terms = {name: weight for name, weight in zip(ELECTRODES, weights, strict=True) if weight}
        if terms.keys() <= signals.keys():
            leads[lead] = np.sum([weight * signals[name] for name, weight in terms.items()], axis=0)
    return leads
