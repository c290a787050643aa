"""Notice misplaced electrodes and inverted leads in a beat, and say how to undo them."""

from functools import cache

import numpy as np

from calib.ecg.channels.limb_leads import LIMB_LEADS, frontal_axis
from calib.ecg.checks import plausibility
from calib.ecg.checks.plausibility import INDEPENDENT
from calib.ecg.checks.swaps import LEFT_ARM_AND_LEG, SWAPS, Swap
from calib.ecg.filters import smooth
from calib.ecg.waves.qrs import Qrs
from calib.ecg.waves.t_wave import find_t_wave
from forward.support.doubts import fault
from forward.torso.leads import FROM_INDEPENDENT, LEADS

RIGHT_LEG_SWAPPED, LIMB_LEAD_DEAD = "right_leg_swapped", "limb_lead_dead"
# A record with less than this on both sides of its complex, in ms, shows no other wave.
LONE_MS = 60
# With fewer leads, a diseased heart passes for a swap more easily. Log-odds for each absent one.
DOUBT_PER_LEAD = 0.4
# No wide beat of the tuning records gets over the threshold with this taken off.
DOUBT_IF_WIDE = 1.5
# A lead between the two legs has a few hundredths of the others' slopes. No lead of the tuning
# records of experiments/ecg/lead_model.py has less than 0.13.
BETWEEN_LEGS = 0.1
_SWAPPED_WITH_LEGS = (
    "the arms' electrodes look swapped with the left and the right leg's",
    "the right leg's electrode looks swapped with the right arm's",
    "the right leg's electrode looks swapped with the left arm's",
)


def check_electrodes(
    usual: Qrs,
    leads: list[str],
    cycle_ms: float | None,
    paced: bool,
    measured: Qrs,
    warnings: list[str],
) -> tuple[str, ...]:
    """The likely faults of the recording whose `usual` beat this is. Adds to `warnings`.

    A warning gives the axis that the `measured` beat has without the fault.
    """
    # Such are the simulations to which a training set adds noise.
    if max(-usual.time[0], usual.time[-1] - usual.duration_ms) < LONE_MS:
        return ()
    if (flat := _lead_between_legs(usual)) is not None:
        warnings.append(
            fault(
                RIGHT_LEG_SWAPPED,
                f"Lead {LEADS[flat]} is nearly flat, so {_SWAPPED_WITH_LEGS[flat]}. Naming the "
                "leads anew cannot undo that: check the limb electrodes and record again.",
            )
        )
        return (RIGHT_LEG_SWAPPED,)
    present = [index for index, lead in enumerate(INDEPENDENT) if lead in leads]
    beat = usual.signals[[leads.index(INDEPENDENT[index]) for index in present]]
    t_wave = find_t_wave(usual.signals, usual.time, usual.duration_ms, cycle_ms)
    qt_ms = t_wave.end_ms if t_wave else None
    waves = plausibility.summarise(beat, usual.time, usual.duration_ms, qt_ms, cycle_ms)
    if paced:
        waves.trust[1, 1:] = 0
    swaps, mixings = undoings(tuple(present))
    model = plausibility.shipped_lead_model()
    terms = plausibility.evidence(waves, present, mixings, model)
    weights = model.weights[[int(swap.name == LEFT_ARM_AND_LEG) for swap in swaps]]
    odds = np.sum((terms[1:] - terms[0]) * weights, axis=(1, 2))
    odds -= DOUBT_PER_LEAD * (len(INDEPENDENT) - len(present))
    # A wide or paced beat may point anywhere, and the left arm and leg differ least.
    odds -= [DOUBT_IF_WIDE * (1 - waves.trust[1, 1]) * (x.name == LEFT_ARM_AND_LEG) for x in swaps]
    least = np.array([swap.suspected for swap in swaps])
    if (odds < least).all():
        return ()
    # Only the weights that all swaps share can rank them.
    ranks = np.sum((terms[1:] - terms[0]) * model.weights[0], axis=(1, 2)) - least
    best = int(np.argmax(np.where(odds < least, -np.inf, ranks)))
    warnings.append(fault(swaps[best].name, _advice(swaps[best], measured)))
    return (swaps[best].name,)


@cache
def undoings(present: tuple[int, ...]) -> tuple[list[Swap], np.ndarray]:
    """The swaps that these `INDEPENDENT` leads can show, and the matrices (l, l) that undo them.

    The identity comes before the swaps' matrices.
    """
    rows = [LEADS.index(lead) for lead in INDEPENDENT]
    block = np.ix_(present, present)
    matrices = [(_renaming(swap)[rows] @ FROM_INDEPENDENT)[block] for swap in SWAPS]
    shown = [
        index
        for index, matrix in enumerate(matrices)
        if abs(np.linalg.det(matrix)) > 0.5 and not np.allclose(matrix, np.eye(len(present)))
    ]
    mixings = np.array([np.eye(len(present)), *(matrices[index] for index in shown)])
    return [SWAPS[index] for index in shown], mixings


def _renaming(swap: Swap) -> np.ndarray:
    """The matrix (12, 12) from the leads as recorded to the true ones."""
    matrix = np.zeros((len(LEADS), len(LEADS)))
    for column, lead in enumerate(LEADS):
        name = swap.true_names.get(lead, lead)
        matrix[LEADS.index(name.lstrip("-")), column] = -1 if name.startswith("-") else 1
    return matrix


def _advice(swap: Swap, qrs: Qrs) -> str:
    names = ",".join(swap.true_names.get(lead, lead) for lead in LEADS)
    axis = ""
    if swap.true_names.keys() & set(LIMB_LEADS):
        limb_leads = _renaming(swap)[:6, :6] @ qrs.limb_leads
        axis = f" the axis is {round(frontal_axis(limb_leads, six_leads=True))}°:"
    return (
        f"{swap.finding}. If so,{axis} give each channel its true name, which for twelve in the "
        f"standard order is `leads='{names}'`."
    )


def _lead_between_legs(qrs: Qrs) -> int | None:
    """The index of I, II or III if it is flat in the complex and before it, or else None."""
    slopes = np.linalg.norm(smooth(qrs.limb_leads[:3], 4, order=1), axis=1)
    flat = int(np.argmin(slopes))
    # A complex may lie square to a lead by chance, but then its P wave still shows.
    atrial = np.ptp(smooth(qrs.signals[:3, (qrs.time > -220) & (qrs.time <= 0)], 8), axis=1)
    least = max(0.3 * atrial.max(), 0.02 * np.ptp(qrs.limb_leads[:3], axis=1).max())
    return flat if slopes[flat] < BETWEEN_LEGS * slopes.max() and atrial[flat] < least else None
