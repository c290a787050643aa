"""The network applied to one patient: what may have started a beat, and where the rounds begin."""

from typing import NamedTuple

import numpy as np
from scipy.special import softmax

from calib.inverse.observations.beats import ObservedBeat
from calib.inverse.observations.pacing import PacingLead
from calib.inverse.observations.placement import Placer, usual_leads
from calib.inverse.posterior import network
from calib.inverse.posterior.explanation import Focus, Start
from calib.inverse.posterior.model import PosteriorModel, density_of, weights_of
from calib.moved import frozen
from calib.population.placement import doubt_about
from calib.population.prior import CONDITIONS, FOCAL, PATTERNS
from calib.training.prior.beat_set import Prepared
from calib.training.prior.features import describe, measured_complex
from forward.physiology.model import HeartModel

# By how much a focus is likelier than in the prior if the beat is paced or is not the strip's
# usual one, and if it is the usual one. Both are judgements.
_FOCAL_ODDS = {False: 20.0, None: 1.0, True: 0.2}
# The rounds read the same ECG again, so they take the network's origin at this power.
_ORIGIN_POWER = 0.25
# The SDs of a lead's place if it is given, and if it is only named.
_GIVEN_MM, _NAMED_MM = 2.0, 8.0


class Proposal(NamedTuple):
    """What the network makes of one beat.

    Attributes:
        own_chances, chances: (4,) of `PATTERNS`: by the ECG alone, and with what the user knows.
        starts: For each pattern, what then starts the beat.
        scores, deviations: (4, scores) for each, a Gaussian over `PERSON`.
        plausibility: As in `Findings`.
    """

    own_chances: np.ndarray
    chances: np.ndarray
    starts: list[Start]
    scores: np.ndarray
    deviations: np.ndarray
    plausibility: float


class Proposer:
    """A trained `model`, ready for the beats of one `heart`."""

    def __init__(self, model: PosteriorModel, heart: HeartModel) -> None:
        self._model, self._weights, self._patient = model, weights_of(model), Prepared.of(heart)
        self._maps = network.node_maps(self._weights, *self._patient[1:3])
        self._decode = (frozen("proposal") if model.is_of_0_2_0 else network).decode

    def __call__(self, beat: ObservedBeat) -> Proposal:
        """The proposal for one beat."""
        heart, _, measures, moments = self._patient
        features = describe(
            measured_complex(beat.measured), moments, self._model.dataset.standard.values
        )
        inputs = (
            np.asarray(each, np.float32)
            for each in (*features, [doubt_about(heart.patient)], [measures])
        )
        codes, logits = network.encode(self._weights, *inputs)
        answer = self._decode(
            self._weights, codes, patterns := np.arange(len(PATTERNS)), self._maps
        )
        focal, his = patterns == FOCAL, beat.paced_at == ("his",)
        odds = _FOCAL_ODDS[False if beat.measured.paced else beat.is_usual]
        chances = own = softmax(logits[0].astype(float) + focal * np.log(odds))
        if beat.pattern is not None:
            chances = np.eye(len(PATTERNS))[beat.pattern]
        elif beat.paced_at:
            chances = softmax(np.where(focal == his, -np.inf, logits[0].astype(float)))
        entrance, conditions = "his" if his else "atria", answer.condition_logits
        starts = [Start.conducted(at, entrance, _fascicles(conditions[at])) for at in range(FOCAL)]
        starts.append(
            self._paced(beat) if beat.paced_at else self._ectopic(answer.origin_logits[FOCAL])
        )
        plausibility = density_of(self._model).plausibility(features)
        return Proposal(own, chances, starts, answer.scores, answer.deviations, plausibility)

    def _ectopic(self, logits: np.ndarray) -> Start:
        coarse, chances = self._patient.model.engine.coarse, softmax(logits.astype(float))
        covariance = np.cov(coarse.points.T, aweights=chances, ddof=0) / _ORIGIN_POWER
        within_node = coarse.medium.spacing_mm**2 * np.eye(3)
        return Start(FOCAL, None, (Focus(chances @ coarse.points, covariance + within_node),))

    def _paced(self, beat: ObservedBeat) -> Start:
        placer, foci = Placer(heart := self._patient.model.patient.heart), []
        for each in (each for each in beat.paced_at if each != "his"):
            given = isinstance(each, PacingLead)
            leads = (
                [placer.nearest(each)]
                if isinstance(each, PacingLead)
                else usual_leads(placer, each)
            )
            variance = (_GIVEN_MM if given else _NAMED_MM) ** 2 * np.eye(3)
            foci += [
                Focus(heart.from_patient(np.array(x.position_mm)), variance, x.onset_ms)
                for x in leads
            ]
        entrance = (
            "left_bundle" if "lbb" in beat.paced_at else "his" if "his" in beat.paced_at else None
        )
        return Start(FOCAL, entrance, tuple(foci))


def _fascicles(condition_logits: np.ndarray) -> list[str]:
    """Those whose block is likelier than not."""
    likely = np.compress(condition_logits > 0, CONDITIONS)
    return [name for name in ("anterior", "posterior") if f"{name}_fascicular_block" in likely]
