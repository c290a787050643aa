"""What is believed of one person's heart before any ECG, as a map from standard normal scores.

Real ECGs do not fix the conduction system or the chest, so the learned population is only one
account of them. The prior has the moments of an even mixture of it and the textbook's. It also
varies what the population holds fixed: the muscle's anisotropy and evenness, and the septum's net.
"""

from functools import cache

import numpy as np

from calib.population.placement import PoseUncertainty
from calib.population.population import Population, figures_of, matching, overridden
from calib.population.scores import VARYING, Normal
from forward.physiology.parameters import (
    APD_BENDS,
    BLOCKS,
    COLUMNS,
    LIMITS,
    MEDIANS,
    PARAMETERS,
    WAVES,
)
from forward.physiology.recovery import GRADIENTS

_LAST_OF_NET, _LAST_OF_CHEST = VARYING.index("turn_x_deg"), VARYING.index("apd_ms")
_MIXED = (slice(VARYING.index("layer_mm"), _LAST_OF_NET), slice(_LAST_OF_NET, _LAST_OF_CHEST))
# The textbook's fascicles end in the small early regions of Durrer et al. 1970, of which the
# anterior one is high beside the septum, and junctions are few at the LV's base. Few of the LV's
# conduct backwards. The figures were chosen on the tuning cases of experiments/posterior.
_TEXTBOOK = {
    "anterior_across_mm": -10,
    "anterior_up_mm": 8,
    "posterior_up_mm": 5,
    ".*_fan_mm": 3,
    "lv_reach": 0.8,
    "rv_reach": 1.0,
    "lv_entry_ms": 90,
    "rv_entry_ms": 18,
    "delay_rv.*": 0.5,
    "layer_mm": 2.3,
}
# Each median and SD, which is that of the logarithm where the parameter is `logarithmic`.
_UNLEARNED: dict[str, tuple[float, float]] = {
    # People's muscle has been measured at 0.5 to 0.8.
    "across_ratio": (0.6, 0.2),
    **dict.fromkeys(WAVES, (0, 0.21 / len(WAVES) ** 0.5)),
    # The right bundle runs down the septum insulated, and gives off its first twigs low on it.
    "septum_reach": (0.55, 0.45),
    # Of a branch that is blocked at all. One in six is then reached before the muscle's wave is.
    **{f"{name}_block_ms": (110, 0.7) for name in BLOCKS},
    # From one cell to a patch.
    "source_mm": (1.8, 1.3),
    # Wider than in health, since T waves are often not normal. Late muscle recovers sooner.
    "apd_ms": (300, 0.25),
    **{name: (PARAMETERS[name].median, 30) for name in GRADIENTS},
    "apd_rv_ms": (0, 10),
    **dict.fromkeys(APD_BENDS, (0, 4)),
    "apd_slope": (-0.4, 0.3),
    "slowing": (4.0, 0.5),
}
# Ill hearts lie further out than a normal distribution allows: a score of 2 gives 2.35 SDs.
_HEAVY_TAILED, _TAIL = "c_.*|.*_entry_ms", 2.0

PERSON = (
    *(name for name in VARYING[:_LAST_OF_CHEST] if name != "gain"),
    "septum_reach",
    "across_ratio",
    *WAVES,
    *(f"{name}_block_ms" for name in BLOCKS),
)
"""What the scores that all of a person's QRS complexes share stand for. Sizes in mV are free."""
BEAT = ("filter_ms", "source_mm")
"""Those of one beat."""
RECOVERY = ("apd_ms", *GRADIENTS, "apd_slope", "slowing")
"""Those of a T wave."""


class PersonPrior:
    """The prior of a `population`, for a patient whose pose and electrodes are in some `doubt`."""

    def __init__(self, population: Population, doubt: PoseUncertainty) -> None:
        self.population = population
        learned = overridden(_mixture(population.hearts), population.given)
        self.figures = figures_of(learned)
        if "layer_mm" in population.given:
            own = VARYING.index("layer_mm")
            learned.covariance[own] = learned.covariance[:, own] = 0
        self._medians = np.array([*population.typical.values()])
        self._groups = {names: _group(names, learned) for names in (PERSON, BEAT, RECOVERY)}
        self._doubts = np.ones(len(MEDIANS))
        self._doubts[matching("turn_.*", PARAMETERS)] = doubt.turn
        self._doubts[matching(".*_[xyz]_mm", PARAMETERS)] = doubt.place

    def values(self, person: np.ndarray, beat: np.ndarray) -> np.ndarray:
        """(k, parameters) for scores of `PERSON` and `BEAT`, with every branch blocked."""
        values = np.tile(self._medians, (len(person), 1))
        values = self._with(self._with(values, PERSON, person), BEAT, beat) * self._doubts
        values[:, 1:3] = np.maximum(values[:, 1:3], values[:, :1])
        return values

    def with_recovery(self, values: np.ndarray, recovery: np.ndarray) -> np.ndarray:
        """A copy of `values` (k, parameters) with the action potentials of these scores."""
        return self._with(np.array(values), RECOVERY, recovery)

    def spreads(self, names: tuple[str, ...]) -> np.ndarray:
        """The SDs of `PERSON`, `BEAT` or `RECOVERY`, or of their logarithms, before any tails."""
        return np.linalg.norm(self._groups[names][1], axis=1)

    def _with(self, values: np.ndarray, names: tuple[str, ...], scores: np.ndarray) -> np.ndarray:
        (mean, root), (columns, heavy, logarithmic) = self._groups[names], _kinds(names)
        offsets, tails = scores @ root.T, _TAIL * self.spreads(names)[heavy] + 1e-9
        offsets[:, heavy] = tails * np.sinh(offsets[:, heavy] / tails)
        scaled = mean + offsets
        np.exp(scaled, out=scaled, where=logarithmic)
        values[:, columns] = scaled.clip(*LIMITS[:, columns])
        return values


def _mixture(learned: Normal) -> Normal:
    """`learned`, with the net and the chest each as likely to be the textbook's."""
    textbook = Normal.textbook()
    for pattern, value in _TEXTBOOK.items():
        for index in matching(pattern, VARYING):
            textbook.mean[index] = np.log(value) if _is_logarithmic(VARYING[index]) else value
    mean, covariance = learned.mean.copy(), np.diag(learned.spreads**2)
    covariance[:3, :3] = learned.covariance[:3, :3]
    for part in _MIXED:
        half = (textbook.mean[part] - learned.mean[part]) / 2
        within = (learned.covariance[part, part] + textbook.covariance[part, part]) / 2
        covariance[part, part] = within + np.outer(half, half)
        mean[part] += half
    return Normal(mean, covariance)


def _group(names: tuple[str, ...], learned: Normal) -> tuple[np.ndarray, np.ndarray]:
    """The mean of `names` on their normal scale, and a lower triangular root of the covariance."""
    mean, root = np.zeros(len(names)), np.zeros((len(names), len(names)))
    own = [index for index, name in enumerate(names) if name not in _UNLEARNED]
    rows = [VARYING.index(names[index]) for index in own]
    mean[own] = learned.mean[rows]
    root[np.ix_(own, own)] = np.linalg.cholesky(
        learned.covariance[np.ix_(rows, rows)] + 1e-12 * np.eye(len(rows))
    )
    for name in _UNLEARNED.keys() & set(names):
        index, (median, spread) = names.index(name), _UNLEARNED[name]
        mean[index], root[index, index] = (
            np.log(median) if _is_logarithmic(name) else median,
            spread,
        )
    return mean, root


@cache
def _kinds(names: tuple[str, ...]) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The columns of `names`, those among them with heavy tails, and a mask of the logarithms."""
    columns, logarithmic = np.array([COLUMNS[x] for x in names]), list(map(_is_logarithmic, names))
    return columns, matching(_HEAVY_TAILED, names), np.array(logarithmic)


def _is_logarithmic(name: str) -> bool:
    return PARAMETERS[name].logarithmic or name.endswith("_block_ms")
