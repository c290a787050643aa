"""The standard sets of sites, and the nodes that a site stimulates."""

import numpy as np

from forward.anatomy.heart import Heart, Wall
from forward.errors import InputError
from forward.geometry.grid import distances_from
from forward.support.remembering import last_remembered
from forward.tissue.conduction import VENTRICLES, Site
from forward.tissue.layers import in_layer

# More than any wall is thick, so a site that is further off was given in another frame.
FURTHEST_SITE_MM = 30.0

# Ventricle; angle about the LV's long axis, from the RV towards the anterior wall; height as a
# share of that ventricle's length; onset in ms. Durrer gives regions, not coordinates. Within
# them, these points give the ECG that is closest to the mean normal QRS.
_DURRER = (
    ("lv", 95.0, 0.83, 0.0),  # high on the anterior wall, beside the septum
    ("lv", 10.0, 0.60, 1.0),  # mid-septum
    ("lv", -110.0, 0.33, 4.0),  # on the posterior wall, beside the septum
    ("rv", 45.0, 0.42, 8.0),  # near the anterior papillary muscle
)


def durrer_sites(heart: Heart) -> tuple[Site, ...]:
    """The four sites where a normal human heart activates first (Durrer et al. 1970)."""
    sites = []
    for ventricle, angle_deg, height, onset_ms in _DURRER:
        lining = in_layer(heart, ventricle, 0.75)
        if ventricle == "rv":
            lining &= heart.wall == Wall.RV_FREE
        points = heart.points[lining]
        low, high = np.percentile(points[:, 2], [0.2, 98])
        x, y, _ = (points - heart.landmarks[2]).T
        turn = np.angle((x + 1j * y) * np.exp(-1j * np.radians(angle_deg)))
        miss = np.hypot(turn * np.hypot(x, y), points[:, 2] - low - height * (high - low))
        # A weighted mean, so that the site does not jump from node to node with the grid.
        weights = np.exp(-((miss - miss.min()) ** 2) / 8)
        position = heart.to_patient(np.average(points, axis=0, weights=weights))
        sites.append(Site(ventricle, tuple(position.tolist()), onset_ms))  # type: ignore[arg-type]
    return tuple(sites)


def septal_sites(heart: Heart) -> tuple[Site, ...]:
    """Two sites that pace both sides of the whole septum at once (Zettinig et al. 2013)."""
    sites = []
    for ventricle in VENTRICLES:
        centre = heart.points[in_layer(heart, ventricle) & (heart.wall == Wall.SEPTUM)].mean(axis=0)
        sites.append(Site(ventricle, tuple(heart.to_patient(centre).tolist()), 0.0, None))
    return tuple(sites)


def stimulus_onsets(heart: Heart, sites: tuple[Site, ...]) -> np.ndarray:
    """(n,) when each node is first stimulated, in ms; infinite if it never is."""
    onsets = np.full(heart.nodes, np.inf)
    linings, points = _linings(heart)
    for site in sites:
        nodes = np.arange(heart.nodes) if site.in_muscle else linings[site.ventricle]
        if site.radius_mm is None:
            nodes = nodes[heart.wall[nodes] == Wall.SEPTUM]
        else:
            lining = heart.points if site.in_muscle else points[site.ventricle]
            distance = distances_from(lining, patch_centre(heart, site, lining))
            nodes = nodes[distance <= max(site.radius_mm, distance.min())]
        onsets[nodes] = np.minimum(onsets[nodes], site.onset_ms)
    return onsets


@last_remembered
def _linings(heart: Heart) -> tuple[dict[str, np.ndarray], dict[str, np.ndarray]]:
    """The nodes of each ventricle's fast layer, and their points."""
    linings: dict[str, np.ndarray] = {
        name: np.flatnonzero(in_layer(heart, name)) for name in VENTRICLES
    }
    return linings, {name: heart.points[nodes] for name, nodes in linings.items()}


def patch_centre(heart: Heart, site: Site, lining: np.ndarray) -> np.ndarray:
    """(3,) the site in the heart frame, moved into the points `lining` if it is outside."""
    centre = heart.from_patient(np.array(site.position_mm))
    distance = distances_from(lining, centre)
    if distance.min() > FURTHEST_SITE_MM:
        tissue = "muscle" if site.in_muscle else f"{site.ventricle.upper()} endocardium"
        raise InputError(
            f"A site is {distance.min():.0f} mm from the {tissue}. Give its position in the "
            "patient's frame, LPS in mm."
        )
    return lining[distance.argmin()] if distance.min() > heart.spacing_mm else centre
