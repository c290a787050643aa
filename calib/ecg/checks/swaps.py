"""The ways in which electrodes are mixed up, and how to undo each by naming the leads anew."""

from itertools import combinations
from typing import NamedTuple

from forward.torso.leads import LEADS

# Log-odds over a correct recording. Those from which a swap is reported leave 2 % of the
# tuning records with a warning, most of which look truly swapped. A swap that is common, or that
# turns the whole beat, is reported sooner.
SUSPECTED, SOONER = 2.0, 1.2
LEFT_ARM_AND_LEG = "left_arm_leg_swapped"


class Swap(NamedTuple):
    """One way of mixing up the electrodes or leads, and how to undo it.

    Attributes:
        name: its short name.
        finding: the words that tell the user of it.
        true_names: what each lead that it changes really is, with a minus if it is upside down.
        suspected: the log-odds from which it is reported.
    """

    name: str
    finding: str
    true_names: dict[str, str]
    suspected: float = SUSPECTED


def _limbs(true_names: str) -> dict[str, str]:
    pairs = zip(LEADS[:6], true_names.split(), strict=True)
    return {lead: name for lead, name in pairs if lead != name}


_CHEST = LEADS[6:]
_ROTATED = "The electrodes of the arms and the left leg all look misplaced"
SWAPS = (
    Swap(
        "arms_swapped",
        "The arm electrodes look swapped",
        _limbs("-I III II aVL aVR aVF"),
        SOONER,
    ),
    Swap(
        LEFT_ARM_AND_LEG,
        "The electrodes of the left arm and the left leg look swapped",
        _limbs("II I -III aVR aVF aVL"),
        SOONER,
    ),
    Swap(
        "right_arm_leg_swapped",
        "The electrodes of the right arm and the left leg look swapped",
        _limbs("-III -II -I aVF aVL aVR"),
    ),
    Swap("limbs_rotated", _ROTATED, _limbs("III -I -II aVL aVF aVR")),
    Swap("limbs_rotated", _ROTATED, _limbs("-II -III I aVF aVR aVL")),
    Swap(
        "leads_inverted",
        "Every lead looks inverted",
        {lead: f"-{lead}" for lead in LEADS},
        SOONER,
    ),
    Swap(
        "chest_reversed",
        "The chest leads look reversed, with V6 first",
        dict(zip(_CHEST, _CHEST[::-1], strict=True)),
    ),
    *(
        Swap(
            "chest_exchanged",
            f"The chest leads {one} and {other} look exchanged",
            {one: other, other: one},
        )
        for one, other in combinations(_CHEST, 2)
    ),
)
