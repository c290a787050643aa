"""Give healthy hearts blocks, scars, pathways and foci. The ranges are judgements, not learned."""

from typing import NamedTuple

import numpy as np

from calib.population.prior import CONDITIONS, FOCAL, LEFT_BLOCK, RIGHT_BLOCK, Prior
from forward.anatomy.heart import Heart
from forward.anatomy.places import SITE_NAMES, site_names
from forward.physiology.parameters import RINGS
from forward.physiology.record import Records
from forward.physiology.scar import SIZES, has_imaged_scar
from forward.support.remembering import last_remembered

# The share of blocks that are cuts, and the range of the others' delays.
_CUT, _DELAY_MS = 0.85, (35.0, 70.0)
# How often an infarct is in each territory, its size, its depth before that is capped at the whole
# wall, and the SD of its place.
_TERRITORIES, _SIZE, _DEPTH, _PLACE_MM = (0.45, 0.4, 0.15), (0.1, 1.0), (0.3, 1.4), 6.0
# The share of pathways on each ring, and how early they fire.
_RINGS, _EARLY_MS = (0.6, 0.4), (15.0, 60.0)
# The share of foci that start in each outflow tract. Of the rest, half start anywhere in the
# muscle, and half as often at one named site as at another.
_OUTFLOW = {
    "rv_outflow_septal": 0.15,
    "rv_outflow_free_wall": 0.07,
    "aortic_cusps": 0.08,
    "lv_summit": 0.05,
}


class Labels(NamedTuple):
    """What k beats are.

    Attributes:
        patterns: (k,) into `PATTERNS`.
        conditions: (k, 4) whether each has each of `CONDITIONS`.
        origins: (k,) the heart's node at which a focal beat starts, or -1.
    """

    patterns: np.ndarray
    conditions: np.ndarray
    origins: np.ndarray


def draw_labels(prior: Prior, heart: Heart, count: int, random: np.random.Generator) -> Labels:
    """Draw what `count` beats are. A beat gets no condition that its pattern would hide."""
    patterns = random.choice(len(prior.shares), count, p=prior.shares)
    scar, fascicle, pathway = random.random((3, count))
    sinus, anterior = patterns != FOCAL, prior.anterior_fascicular_block
    left_conducts = sinus & (patterns != LEFT_BLOCK)
    conditions = [
        (scar < prior.infarct) | has_imaged_scar(heart),
        left_conducts & (fascicle < anterior),
        left_conducts
        & (fascicle >= anterior)
        & (fascicle < anterior + prior.posterior_fascicular_block),
        sinus & (pathway < prior.pre_excitation),
    ]
    assert len(conditions) == len(CONDITIONS)
    origins = np.searchsorted(_focus_chances(heart), random.random(count))
    return Labels(patterns, np.transpose(conditions), np.where(sinus, -1, origins))


def with_labels(
    values: np.ndarray, labels: Labels, heart: Heart, random: np.random.Generator
) -> Records:
    """The records of the healthy hearts `values` (k, parameters), made to fit their `labels`."""
    count, (infarct, anterior, posterior, pre_excited) = len(values), labels.conditions.T
    blocked = {
        "left": labels.patterns == LEFT_BLOCK,
        "right": labels.patterns == RIGHT_BLOCK,
        "anterior": anterior,
        "posterior": posterior,
    }
    changes = {}
    for name, has in blocked.items():
        delays = np.where(random.random(count) < _CUT, np.inf, random.uniform(*_DELAY_MS, count))
        changes[f"{name}_block_ms"] = np.where(has, delays, 0)

    sizes = random.uniform(*_SIZE, count) * infarct * (not has_imaged_scar(heart))
    changes |= dict(zip(SIZES, sizes * random.multinomial(1, _TERRITORIES, count).T, strict=True))
    changes["scar_depth"] = np.where(infarct, random.uniform(*_DEPTH, count).clip(max=1), 1)
    for name in ("scar_across_mm", "scar_up_mm"):
        changes[name] = infarct * random.normal(0, _PLACE_MM, count).clip(-30, 30)

    early_ms = (
        random.uniform(*_EARLY_MS, count) * pre_excited * random.multinomial(1, _RINGS, count).T
    )
    changes |= {f"{ring}_pathway_ms": each for ring, each in zip(RINGS, early_ms, strict=True)}
    changes["pathway_deg"] = np.where(pre_excited, random.uniform(0, 360, count), 180)

    records, focal = Records.sinus(values).changed(**changes), labels.origins >= 0
    records.entrances_ms[focal], records.foci_ms[focal] = np.inf, 0
    voxels = heart.voxels[labels.origins[focal]]
    records.foci_mm[focal, 0] = heart.to_patient(heart.origin_mm + heart.spacing_mm * voxels)
    return records


@last_remembered
def _focus_chances(heart: Heart) -> np.ndarray:
    """(n,) the cumulative probability that a focus is at each node."""
    names, rest = site_names(heart), (1 - sum(_OUTFLOW.values())) / 2
    shares = [_OUTFLOW.get(name, rest / (len(SITE_NAMES) - len(_OUTFLOW))) for name in SITE_NAMES]
    chances = (np.array(shares)[names] / np.bincount(names)[names] + rest / heart.nodes).cumsum()
    return chances / chances[-1]
