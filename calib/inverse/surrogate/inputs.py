"""Everything that the surrogate needs to make one beat."""

from dataclasses import dataclass, field

import numpy as np

from forward.anatomy.heart import Heart
from forward.tissue.conduction import FOCUS_RADIUS_MM, SITE_RADIUS_MM, VENTRICLES, Conduction, Site
from forward.tissue.eikonal.medium import IN_MUSCLE
from forward.torso.leads import LEADS

POSE_SIZE = 6


@dataclass(frozen=True, eq=False)
class SiteArrays:
    """The k sites at which activation starts, by default none. A focus is `IN_MUSCLE`."""

    ventricles: np.ndarray = field(default_factory=lambda: np.zeros(0, int))  # into VENTRICLES
    centres: np.ndarray = field(default_factory=lambda: np.zeros((0, 3)))  # mm, in the heart frame
    onsets_ms: np.ndarray = field(default_factory=lambda: np.zeros(0))  # of any sign

    def __len__(self) -> int:
        return len(self.onsets_ms)

    @property
    def radii_mm(self) -> np.ndarray:
        """(k,) of what each stimulates."""
        return np.where(self.ventricles == IN_MUSCLE, FOCUS_RADIUS_MM, SITE_RADIUS_MM)

    def joined(self, more: "SiteArrays") -> "SiteArrays":
        """These sites, and then those of `more`."""
        return SiteArrays(
            np.append(self.ventricles, more.ventricles),
            np.vstack([self.centres, more.centres]),
            np.append(self.onsets_ms, more.onsets_ms),
        )

    def only(self, chosen: np.ndarray) -> "SiteArrays":
        """The sites that the mask `chosen` (k,) picks."""
        return SiteArrays(self.ventricles[chosen], self.centres[chosen], self.onsets_ms[chosen])


@dataclass(frozen=True, eq=False)
class Inputs:
    """The diffusivities, sites, pose and gains of one beat of the surrogate.

    Attributes:
        log_diffusivities: (3,) of cMyo, cLV and cRV in mm²/s.
        pose: (6,) a rotation vector in degrees and a shift in mm, of the heart in the torso.
        log_gains: (12,) by which each lead is recorded.
    """

    log_diffusivities: np.ndarray = field(default_factory=lambda: np.zeros(3))
    sites: SiteArrays = field(default_factory=SiteArrays)
    pose: np.ndarray = field(default_factory=lambda: np.zeros(POSE_SIZE))
    log_gains: np.ndarray = field(default_factory=lambda: np.zeros(len(LEADS)))

    def conduction(self, heart: Heart, firing: np.ndarray) -> Conduction:
        """The `Conduction` of the sites that are `firing` (k,), in order from time 0."""
        sites = self.sites.only(firing)
        onsets, ordered = sites.onsets_ms - sites.onsets_ms.min(), []
        for k in np.argsort(onsets, kind="stable"):
            centre, side = sites.centres[k], sites.ventricles[k]
            if in_muscle := bool(side == IN_MUSCLE):
                side = heart.depth_mm[
                    np.linalg.norm(heart.points - centre, axis=1).argmin()
                ].argmin()
            x, y, z = heart.to_patient(centre).tolist()
            onset, radius = float(onsets[k]), float(sites.radii_mm[k])
            ordered.append(Site(VENTRICLES[side], (x, y, z), onset, radius, in_muscle))
        myo, lv, rv = np.exp(self.log_diffusivities).tolist()
        return Conduction(myo, lv, rv, tuple(ordered))
