"""A parameter file with which an openCARP run of an exported heart can start."""

from typing import Any

from forward.cells.ten_tusscher.model import TenTusscher

SCALES = "conductivity_scale.dat"
"""The file of each element's factor on its region's conductivities."""

# Niederer et al. 2011: 0.14 µm² of membrane for each µm³, of 1 µF/cm².
_SURFACE_TO_VOLUME = 0.14
_S_M_FOR_MM2_MS = 10 * _SURFACE_TO_VOLUME
_STIMULUS_UA_CM2, _STIMULUS_MS = 100, 2

_HEADER = """\
# A start for openCARP, written by ecgcalib and not tried in it.
# Refine the mesh to 0.25 mm or less, keeping its tags and fibres, and tune each region to the
# velocities in targets.json. These conductivities give them only on a fine mesh.
# The .vtx files and conductivity_scale.dat are of the mesh as exported: write them again for
# a refined one, as ecgcalib's manual shows under "Going on in openCARP".
"""


def conductivity_s_m(velocity_m_s: float) -> float:
    """The monodomain conductivity at which ten Tusscher's plane wave has this velocity."""
    return _S_M_FOR_MM2_MS * (velocity_m_s / TenTusscher.speed) ** 2


def parameter_text(targets: dict[str, Any], end_ms: float) -> str:
    """A monodomain beat of ten Tusscher's cell, from what `targets.json` holds."""
    # Earlier sites may leave a later one nothing to stimulate.
    regions, sites = targets["regions"], [site for site in targets["sites"] if site["vertices"]]
    settings: dict[str, object] = {
        "meshname": "heart",
        "simID": "beat",
        "tend": round(end_ms),
        "dt": 20,  # µs
        "bidomain": 0,
        "bidm_eqv_mono": 1,
        "num_LATs": 1,
        "lats[0].ID": "activation",
        "lats[0].all": 0,
        "lats[0].threshold": -20,
        "num_imp_regions": 1,
        "imp_region[0].im": "tenTusscherPanfilov",
        "imp_region[0].cellSurfVolRatio": _SURFACE_TO_VOLUME,
        "imp_region[0].num_IDs": len(regions),
        **{f"imp_region[0].ID[{at}]": region["tag"] for at, region in enumerate(regions)},
        "gi_scale_vec": SCALES,
        "ge_scale_vec": SCALES,
        "num_gregions": len(regions),
    }
    for at, region in enumerate(regions):
        own = {"name": region["name"], "num_IDs": 1, "ID[0]": region["tag"]}
        for axis, way in zip("ltn", ("along", "across", "across"), strict=True):
            # The two domains act in series, so each has twice the monodomain's conductivity.
            doubled = f"{2 * conductivity_s_m(region[f'velocity_{way}_m_s']):.6g}"
            own |= {f"g_i{axis}": doubled, f"g_e{axis}": doubled}
        settings |= {f"gregion[{at}].{name}": value for name, value in own.items()}
    settings["num_stim"] = len(sites)
    for at, site in enumerate(sites):
        own = {
            "crct.type": 0,
            "pulse.strength": _STIMULUS_UA_CM2,
            "ptcl.start": site["onset_ms"],
            "ptcl.duration": _STIMULUS_MS,
            "ptcl.npls": 1,
            "elec.vtx_file": site["file"],
        }
        settings |= {f"stim[{at}].{name}": value for name, value in own.items()}
    kinds = ", ".join(dict.fromkeys(each["kind"] for each in targets["doubts"])) or "none"
    status = f"# The fit's status is {targets['status']}. Its doubts: {kinds}.\n"
    return _HEADER + status + "".join(f"{name} = {value}\n" for name, value in settings.items())
