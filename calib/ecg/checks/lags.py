"""Notice chest leads that lag the others, as a fault of a recorder or of its export makes them."""

from dataclasses import replace

import numpy as np

from calib.ecg.checks.lead_checks import CheckedLeads
from calib.ecg.rhythm.alignment import agreement, best_lag, shifted
from calib.ecg.waves.levels import quietened
from calib.ecg.waves.traces import middle_of
from forward.support.doubts import caution
from forward.torso.leads import LEADS

# Each lead may lag by itself, or with the others of its amplifier or of its column on a page.
_GROUPS = (*((lead,) for lead in LEADS[6:]), LEADS[6:9], LEADS[9:], LEADS[6:])


def without_lag(
    leads: CheckedLeads, names: list[str], beat: np.ndarray, warnings: list[str]
) -> CheckedLeads | None:
    """`leads` with a lag undone that their usual `beat` shows; None if it shows none.

    `names` are the beat's leads. Adds to `warnings`.
    """
    middle = round(middle_of(beat := quietened(beat)))
    independent = ~np.isin(names, LEADS[2:6])
    found = []
    for group in _GROUPS:
        own = np.isin(names, group)
        if own.sum() < min(len(group), 2):
            continue
        scores = agreement(beat[independent & ~own], beat[own], middle)
        if lag_ms := best_lag(scores, expected=False):
            found.append((scores.max() - scores[len(scores) // 2], lag_ms, group))
    if not found:
        return None
    _, lag_ms, group = max(found)
    own = np.isin(leads.names, group)[:, None]
    warnings.append(
        caution(
            "lead_lag",
            f"{', '.join(lead for lead in group if lead in names)} ran {abs(lag_ms)} ms "
            f"{'behind' if lag_ms > 0 else 'ahead of'} the other leads, as if not recorded at the "
            "same time. That lag was taken out. Check the export.",
        )
    )
    signals, damaged = (
        np.where(own, shifted(x, lag_ms), x) for x in (leads.signals, leads.damaged)
    )
    return replace(leads, signals=signals, damaged=damaged)
