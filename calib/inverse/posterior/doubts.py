"""The reasons to doubt a posterior that lie in its ECG or in its heart's layers."""

import numpy as np

from calib.ecg.measurement import Measurement
from calib.inverse.posterior.model import PosteriorModel
from calib.inverse.posterior.plausibility import IMPLAUSIBLE
from calib.population.prior import PATTERNS
from calib.training.configuration import stored_configuration
from forward.support.doubts import Doubt, caution, fault
from forward.torso.leads import LEADS

# The ECG contradicts a given pattern to which it leaves less than this probability.
_CONTRADICTED = 0.05


def judge_posterior(
    measured: Measurement, plausibility: float, chances: np.ndarray, given: int | None
) -> tuple[Doubt, ...]:
    """`chances` (4,) are the ECG's own for the `PATTERNS`. The user may have `given` one."""
    doubts = []
    if plausibility < IMPLAUSIBLE:
        warning = (
            f"This ECG is unlike those that the model makes: {plausibility:.1%} of them are as "
            "unusual. Check the electrodes and the heart's pose. An infarct or pre-excitation can "
            "be the cause too. The estimate may be wrong, and its intervals far too narrow."
        )
        doubts.append(fault("implausible", warning))
    if given is not None and chances[given] < _CONTRADICTED:
        warning = (
            f"The ECG contradicts the given pattern, {PATTERNS[given]}: by itself it is "
            f"{PATTERNS[chances.argmax()]}, with a probability of {min(chances.max(), 0.99):.0%}. "
            "Every result assumes the given one. If you are not sure of it, leave `pattern` out."
        )
        doubts.append(caution("pattern_contradicted", warning))
    absent = [lead for lead in LEADS[6:] if lead not in measured.beat.lead.values]
    warning = f"The waveform fit lacks {', '.join(absent)}, and used the other leads."
    if len(absent) == 6:
        warning = (
            "The waveform fit lacks the chest leads V1 to V6. The limb leads do not see front "
            "from back, so they hardly tell the LV from the RV."
        )
    return (*doubts, *[caution("missing_leads", warning)] * bool(absent))


def judge_layers(model: PosteriorModel, layer_mm: float) -> tuple[Doubt, ...]:
    """A caution if the model was trained on fast layers of another thickness than `layer_mm`."""
    if (trained_mm := stored_configuration(model.dataset)["layer_mm"]) == layer_mm:
        return ()
    sentence = (
        f"The posterior was trained with {trained_mm:g} mm layers, and this heart's are "
        f"{layer_mm:g} mm. Its intervals were not tested with them. Give a `model` from a recipe "
        "with the same layers."
    )
    return (caution("other_model", sentence),)
