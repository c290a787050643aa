"""One account of a person's beats: what starts each, and the records that scores then make."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from calib.inverse.likelihoods.contract import Likelihood, Simulated
from calib.inverse.posterior.rounds import Term
from calib.population.person import BEAT, PERSON, PersonPrior
from calib.population.prior import LEFT_BLOCK, NORMAL, RIGHT_BLOCK
from forward.physiology.batches.engine import Engine
from forward.physiology.parameters import BLOCKS
from forward.physiology.record import ENTRANCES, Records

# A focus has three scores for its place, and one for its onset.
_EACH_FOCUS = 4


class Focus(NamedTuple):
    """The prior of a stimulus in the muscle: a Gaussian in the heart frame, and one in time."""

    place_mm: np.ndarray
    covariance_mm2: np.ndarray
    onset_ms: float = 0.0
    onset_sd_ms: float = 0.0


@dataclass(frozen=True, eq=False)
class Start:
    """What starts one beat.

    Attributes:
        pattern: Into `PATTERNS`.
        entrance: Which of `ENTRANCES` is stimulated at time 0, if any.
        blocks: Those of `BLOCKS` that delay its wave. None is for a beat that cannot show them,
            which has those of the person's first beat that can.
    """

    pattern: int
    entrance: str | None = "atria"
    foci: tuple[Focus, ...] = ()
    blocks: tuple[str, ...] | None = None

    @classmethod
    def conducted(
        cls, pattern: int, entrance: str = "atria", fascicles: Sequence[str] = ()
    ) -> Self:
        """A beat that comes down the His bundle. A left block hides any blocked `fascicles`."""
        blocks = {NORMAL: (*fascicles,), LEFT_BLOCK: ("left",), RIGHT_BLOCK: ("right", *fascicles)}
        return cls(pattern, entrance, blocks=blocks[pattern])


class Explanation:
    """The scores of a person and of each of their beats, laid end to end.

    Attributes:
        entries: For each beat, where the scores that make it are: the person's, and its own.
    """

    def __init__(self, engine: Engine, prior: PersonPrior, starts: Sequence[Start]) -> None:
        self.engine, self.prior, self.starts = engine, prior, tuple(starts)
        sizes = [len(BEAT) + _EACH_FOCUS * len(start.foci) for start in starts]
        ends = len(PERSON) + np.cumsum([0, *sizes])
        self.size = int(ends[-1])
        self.entries = [np.r_[: len(PERSON), ends[at] : ends[at + 1]] for at in range(len(sizes))]
        self._usual = next((each.blocks for each in starts if each.blocks is not None), ())

    def records(self, beat: int, scores: np.ndarray) -> Records:
        """The records of one beat, for k values of its `entries`."""
        start, count = self.starts[beat], len(scores)
        person, own, placing = np.split(scores, [len(PERSON), len(PERSON) + len(BEAT)], axis=1)
        entrances = np.tile(
            [0 if each == start.entrance else np.inf for each in ENTRANCES], (count, 1)
        )
        foci = max(len(start.foci), 1)
        places, onsets = np.zeros((count, foci, 3)), np.full((count, foci), np.inf)
        for index, focus in enumerate(start.foci):
            offsets, late = np.split(placing[:, _EACH_FOCUS * index :][:, :_EACH_FOCUS], [3], 1)
            at = focus.place_mm + offsets @ np.linalg.cholesky(focus.covariance_mm2).T
            places[:, index] = self.engine.heart.to_patient(self.engine.coarse.on_muscle(at))
            onsets[:, index] = focus.onset_ms + focus.onset_sd_ms * late[:, 0]
        if start.entrance is None:
            onsets -= onsets.min(axis=1, keepdims=True)
        blocked = self._usual if start.blocks is None else start.blocks
        conducting = {f"{name}_block_ms": 0.0 for name in BLOCKS if name not in blocked}
        values = self.prior.values(person, own)
        return Records(values, entrances, places, onsets).changed(**conducting)

    def simulated(self, beat: int, scores: np.ndarray) -> Simulated:
        """The beats of those `records`."""
        return Simulated(*self.engine.run(self.records(beat, scores))[:2])

    def term(
        self, beat: int, likelihoods: Sequence[Likelihood], offset: np.ndarray | float = 0.0
    ) -> Term:
        """What these observations of one beat say of the scores, with an `offset` on them."""

        def residuals(scores: np.ndarray) -> np.ndarray:
            beats = self.simulated(beat, scores)
            return np.hstack([each.residuals(beats) for each in likelihoods]) + offset

        return Term(self.entries[beat], residuals)
