"""The reasons to doubt a posterior that lie in its ECGs, its model or its T wave."""

from collections.abc import Iterable

from calib.inverse.findings import RepolarisationFit
from calib.inverse.observations.beats import ObservedBeat
from calib.inverse.posterior.model import PosteriorModel
from calib.inverse.posterior.plausibility import IMPLAUSIBLE
from calib.inverse.posterior.proposal import Proposal
from calib.population.prior import PATTERNS
from forward.anatomy.heart import LAYER_MM
from forward.patient import Patient
from forward.support.doubts import Doubt, caution, fault
from forward.torso.leads import LEADS

NO_T_WAVE = (
    "The T wave is flat, or does not end inside the recording, so repolarisation was not fitted. "
    "The fit of the QRS complex stands."
)

# The ECG contradicts a given pattern to which it leaves less than this probability.
_CONTRADICTED = 0.05
# Real ECGs need about 1.5, and few over 4, so beyond these the input is likelier at fault.
_USUAL_GAINS = (0.25, 6.0)
# Nineteen in twenty fits to real T waves are well inside both.
_POOR_T_WAVE, _POOR_QT_MS = 0.7, 30.0


def judge_beat(beat: ObservedBeat, proposal: Proposal, gains: dict[str, float]) -> list[Doubt]:
    """The doubts about one beat's ECG itself."""
    doubts, chances = [], proposal.own_chances
    if proposal.plausibility < IMPLAUSIBLE:
        warning = (
            f"This ECG is unlike those that the model makes: {proposal.plausibility:.1%} of them "
            "are as unusual. Check the electrodes and the heart's pose. The estimate may be wrong, "
            "and its intervals far too narrow."
        )
        doubts.append(fault("implausible", warning))
    if beat.pattern is not None and chances[beat.pattern] < _CONTRADICTED:
        warning = (
            f"The ECG contradicts the given pattern, {PATTERNS[beat.pattern]}: by itself it is "
            f"{PATTERNS[chances.argmax()]}, with a probability of {min(chances.max(), 0.99):.0%}. "
            "Every result assumes the given one. If you are not sure of it, leave `pattern` out."
        )
        doubts.append(caution("pattern_contradicted", warning))
    absent = [lead for lead in LEADS[6:] if lead not in beat.measured.beat.lead.values]
    warning = f"The waveform fit lacks {', '.join(absent)}, and used the other leads."
    if len(absent) == 6:
        warning = (
            "The waveform fit lacks the chest leads V1 to V6. The limb leads do not see front "
            "from back, so they hardly tell the LV from the RV."
        )
    advice = "Check the ECG's units and electrodes."
    sizes = [
        caution("amplitude", f"The {group} leads are {gain:.2g} times the model's size. {advice}")
        for group, gain in gains.items()
        if not _USUAL_GAINS[0] < gain < _USUAL_GAINS[1]
    ]
    return [*doubts, *[caution("missing_leads", warning)] * bool(absent), *sizes]


def of_other_beat(number: int, warnings: Iterable[str], misses: Iterable[Doubt]) -> list[str]:
    """A further beat's `warnings` about its ECG, and the `misses` of its fit, under its number.

    A beat that no heart explains counts for little in the rounds, so its misses are only cautions.
    """

    def named(warning: str) -> str:
        text = f"Beat {number}: {warning}"
        return Doubt(text, warning.kind, warning.severity) if isinstance(warning, Doubt) else text

    remedy = "The other beats' figures stand, but compare them with a fit that leaves this one out."
    kinds = ", ".join(each.kind for each in misses)
    poor = caution(
        "other_beat", f"Beat {number} is not explained by this heart ({kinds}). {remedy}"
    )
    return [*map(named, warnings), *[poor] * bool(kinds)]


def judge_model(model: PosteriorModel, patient: Patient, fitted: Patient) -> list[Doubt]:
    """Cautions if the model's layers, preset or sources are not those of the `patient` as given."""
    sentences, layer_mm = [], patient.heart.layer_mm
    if layer_mm not in (LAYER_MM, model.layer_mm):
        trained = "layers that vary" if model.layer_mm is None else f"{model.layer_mm:g} mm layers"
        sentences.append(
            f"The posterior was trained with {trained}, and this heart's are {layer_mm:g} mm. Its "
            "intervals were not tested with them. Give a `model` that has the same layers."
        )
    if (patient.preset.name, patient.conductor) != (fitted.preset.name, fitted.conductor):
        sentences.append(
            f"The posterior is of the {fitted.preset.name} preset with the {fitted.conductor} "
            f"conductor, so its results are too, and not of the {patient.preset.name} preset with "
            f"the {patient.conductor} one. For those, give `method='regression'`."
        )
    return [caution("other_model", each) for each in sentences]


def judge_t_wave(found: RepolarisationFit) -> list[Doubt]:
    """A caution if the simulated T wave misses the measured one."""
    misses = []
    if not found.t_correlation >= _POOR_T_WAVE:
        misses.append(f"correlates at only {found.t_correlation:.2f}")
    if found.simulated_qt_ms is None:
        misses.append("has no end that can be measured")
    elif abs(miss := found.simulated_qt_ms - found.measured_qt_ms) > _POOR_QT_MS:
        misses.append(f"ends {abs(miss):.0f} ms {'late' if miss > 0 else 'early'}")
    warning = (
        f"The simulated T wave {' and '.join(misses)}, so do not rely on the repolarisation map. "
        "The model makes no ST shift or U wave. The fit of the QRS complex stands."
    )
    return [caution("t_wave_fit", warning)] * bool(misses)
