"""The prior's diffusivities, and the ways in which real muscle departs from three numbers."""

from dataclasses import replace

import numpy as np
from scipy.special import betaincinv

from calib.population.prior import DIFFUSIVITY_RANGE, Prior
from calib.training.prior.coarse import CoarsePatient
from forward.anatomy.fibres import helical_fibres
from forward.anatomy.heart import Wall
from forward.geometry.grid import unit
from forward.tissue.conduction import ANISOTROPY
from forward.tissue.eikonal.medium import Medium

# Beta distributions of mean 0.4 for the LV and 0.85 for the RV, whose thin wall has its network
# close by. With them, normal hearts that are paced at the RV's apex have the QRS and the LV delay
# of patients.
_ENGAGEMENT = ((2.4, 5.5), (3.6, 1.0))
# What is left of the RV's share for a wave from the LV. Right blocks are too narrow with more.
_ACROSS_SEPTUM = 0.37
# A person's two layers are alike, and somewhat like the muscle: the mixing of standard scores.
_ALIKE = np.array([[1.0, 0, 0, 0], [0.3, 0.8, 0.6, 0], [0.3, 0.8, 0, 0.6]])
# The speed across the fibre over that along it, and a turn of the helix angle in degrees. The
# first is the lattice's own. Human muscle has been measured at about 0.75.
_FIBRES = ((0.5, 0.0), (0.62, -15.0), (0.85, 0.0))
# Smooth changes of speed: how many waves, their length in mm, and the most of their joint SD.
_WAVES, _WAVELENGTH_MM, _UNEVEN = 16, 90.0, 0.2
# How far from apex to base the Purkinje network reaches, and over what share of that it fades.
_REACH, _FADING = (0.7, 1.2), 0.15


def draw_diffusivities(prior: Prior, count: int, random: np.random.Generator) -> np.ndarray:
    """(count, 3) cMyo, cLV and cRV in mm²/s, of hearts whose bundles both conduct."""
    medians = np.array([prior.c_myo, prior.c_layers, prior.c_layers])
    return in_range(medians * np.exp(prior.spread * random.normal(size=(count, 4)) @ _ALIKE.T))


def entered_late(driven: np.ndarray, random: np.random.Generator) -> np.ndarray:
    """(k, 3) the diffusivities `driven`, for a wave that reaches both layers through muscle.

    Such a wave enters the Purkinje network late or not at all, so on a logarithmic scale the layer
    keeps only a random share of its lead over the muscle.
    """
    shared, own = (random.random((len(driven), sides)) for sides in (1, 2))
    kept = betaincinv(*_ENGAGEMENT, np.where(random.random((len(driven), 1)) < 0.6, shared, own))
    myo = driven[:, :1]
    return np.hstack([myo, myo * (driven[:, 1:] / myo) ** kept])


def from_the_left(paced: np.ndarray) -> np.ndarray:
    """(k, 3) the diffusivities `paced`, for a wave that reaches the RV only across the septum."""
    return paced * (paced[:, :1] / paced) ** np.array([0, 0, 1 - _ACROSS_SEPTUM])


def as_met(driven: np.ndarray, paced: np.ndarray, blocked: np.ndarray) -> np.ndarray:
    """(k, 3) from `driven` to `paced`, as each layer's share of `blocked` (k, 2) goes to 1."""
    return driven * (paced / driven) ** np.pad(blocked, ((0, 0), (1, 0)))


def in_range(diffusivities: np.ndarray) -> np.ndarray:
    """`diffusivities` (k, 3) within the prior's range, with no layer slower than the muscle."""
    values = diffusivities.clip(*DIFFUSIVITY_RANGE)
    return np.maximum(values, values[:, :1])


class Muscle:
    """One heart's muscle, with its anisotropy, its evenness and its layers' extent left to chance.

    None of these changes the mean slowness of the muscle or of a layer, so the three diffusivities
    keep the meaning that they have on the lattice.
    """

    def __init__(self, coarse: CoarsePatient) -> None:
        heart, self._medium, self._points = coarse.heart, coarse.medium, coarse.points
        normals, transmural = unit(coarse.mean(heart.normals)), coarse.mean(heart.transmural)
        self._media = [
            _with_fibres(coarse.medium, ratio, normals, transmural, turn) for ratio, turn in _FIBRES
        ]
        self._height = coarse.mean(heart.apicobasal)
        self._rv_septum = coarse.mean(heart.wall == Wall.SEPTUM) * (coarse.medium.lining == 1)
        self._domains = (coarse.medium.lining == np.array([[-1], [0], [1]])).astype(np.float32)

    def draw(
        self, diffusivities: np.ndarray, random: np.random.Generator
    ) -> tuple[list[Medium], np.ndarray]:
        """For `diffusivities` (k, 3), each beat's medium and its slowness (k, m) in ms per node."""
        count, medium = len(diffusivities), self._medium
        plain, bare = medium.slowness(diffusivities), medium.slowness(diffusivities[:, [0, 0, 0]])
        reach = random.uniform(*_REACH, (count, 1)).astype(np.float32)
        lacking = np.maximum(
            ((self._height - reach) / _FADING + 0.5).clip(0, 1),
            self._rv_septum * random.random((count, 1), np.float32),
        )
        phases = self._points @ random.normal(0, 2 * np.pi / _WAVELENGTH_MM / 3**0.5, (3, _WAVES))
        waves = np.cos((phases + random.uniform(0, 2 * np.pi, _WAVES)).astype(np.float32))
        sizes = random.normal(size=(count, _WAVES)) * random.uniform(0, _UNEVEN, (count, 1))
        uneven = np.exp((sizes * np.sqrt(2 / _WAVES)).astype(np.float32) @ waves.T)
        slowness = (plain + lacking * (bare - plain).clip(0)) * uneven
        wanted, found = (each @ self._domains.T + 1e-9 for each in (plain, slowness))
        slowness *= (wanted / found) @ self._domains

        kinds = random.integers(len(_FIBRES), size=count)
        ratios = np.array(_FIBRES, np.float32)[kinds, :1]
        # This keeps the geometric mean of the speeds in the three directions.
        return [self._media[kind] for kind in kinds], slowness * np.cbrt(ANISOTROPY**0.5 / ratios)


def _with_fibres(
    medium: Medium, ratio: float, normals: np.ndarray, transmural: np.ndarray, turn_deg: float
) -> Medium:
    """The medium with its helix turned, and with fibres shortened to give this `ratio`."""
    if ratio**2 == ANISOTROPY and not turn_deg:
        return medium
    fibres = unit(helical_fibres(medium.fibres, normals, transmural, turn_deg))
    length = np.sqrt(ANISOTROPY * (1 / ratio**2 - 1) / (1 - ANISOTROPY))
    return replace(medium, fibres=np.ascontiguousarray(length * fibres))
