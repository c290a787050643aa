"""Potse et al. 2009 on the built-in heart: dipole sources in a BEM against finite differences.

Both models have the same torso, whose muscle layer is the extended, isotropic one. No preset
has these conductivities, so it drives the inner kernel of the finite differences.
"""

import numpy as np

import forward
from experiments.conductors.beats import BEATS, difference, header, row, twelve_leads, unit_sources
from forward.torso.body.organs import extended_skin, torso_volume
from forward.torso.body.volume import TorsoTissue
from forward.torso.coarsening import lump
from forward.torso.conductivity import EXTENDED_MUSCLE, POTSE, Fibrous, Myocardium
from forward.torso.conductors.elements import TISSUES
from forward.torso.conductors.finite_difference import VolumeConductor
from forward.torso.lead_field import from_gradient
from forward.torso.leads import ELECTRODES
from forward.torso.sources import fit_tensor

# σ_iL, σ_iT, σ_eL and σ_eT in mS/cm: the paper's table 2, and its isotropic control.
SWEEP = (
    (3.0, 0.3, 3.0, 1.2),
    (3.0, 0.3, 1.5, 0.6),
    (3.0, 0.3, 4.5, 1.8),
    (1.5, 0.15, 3.0, 1.2),
    (4.5, 0.45, 3.0, 1.2),
    (3.0, 0.3, 3.0, 0.6),
    (3.0, 0.3, 3.0, 1.8),
    (3.0, 0.3, 1.5, 1.2),
    (3.0, 0.3, 4.5, 1.2),
)
ISOTROPIC = (0.66, 0.66, 2.0, 2.0)
SAME_BULK = (0.66, 0.66, 1.34, 1.34)
SOURCES = {"isotropic": 1.0, "intracellular": 9.0, "compound": None}
REGIONS = (5004, 88)
TORSO_MM = 6.0


def finite_differences(patient, conductivities):
    heart, skin = patient.heart, extended_skin(patient.torso)
    inner, outer = Fibrous(*conductivities[:2]), Fibrous(*conductivities[2:])
    tissues = TISSUES | {TorsoTissue.MUSCLE: (EXTENDED_MUSCLE, EXTENDED_MUSCLE)}
    volume = torso_volume(heart, patient.torso, skin)
    conductor = VolumeConductor(heart, volume, Myocardium(inner, outer, inner), TORSO_MM, tissues)
    gradient = conductor.gradients(skin.vertices[: len(ELECTRODES)], skin.vertices[:3])
    return from_gradient(heart, ELECTRODES, gradient, inner).matrix


def describe(tensor):
    """R_c and f_T."""
    ratio, factor = tensor.along / tensor.across, tensor.across / POTSE.intracellular.across
    return f"{ratio:.1f}", f"{factor:.2f}"


def main():
    patient = forward.make_patient()
    heart, field = patient.heart, patient.lead_field
    units = twelve_leads(patient, unit_sources(heart, field))
    references = {}
    header("σ_iL", "σ_iT", "σ_eL", "σ_eT", "R_c", "f_T", "Sinus")
    for values in (*SWEEP, ISOTROPIC, SAME_BULK):
        beats = twelve_leads(patient, [finite_differences(patient, values)])
        references[values] = [leads[0] for leads in beats]
        tensor = fit_tensor(*units[0], references[values][0])
        error = difference(np.tensordot(tensor, units[0], 1), references[values][0])
        row(*map(str, values), *describe(tensor), error)

    def compare(name, tensor, signals, values):
        pairs = zip(signals, references[values], strict=True)
        row(name, *describe(tensor), *(difference(np.tensordot(tensor, s, 1), r) for s, r in pairs))

    header("Sources, fitted to the sinus beat", "R_c", "f_T", *BEATS)
    for name, ratio in SOURCES.items():
        compare(name, fit_tensor(*units[0], references[SWEEP[0]][0], ratio), units, SWEEP[0])
    plain, compound = Fibrous(*ISOTROPIC[:2]), fit_tensor(*units[0], references[SWEEP[0]][0])
    compare("both isotropic, unfitted", plain, units, ISOTROPIC)
    compare(
        "both isotropic, f_T fitted",
        fit_tensor(*units[0], references[ISOTROPIC][0], 1),
        units,
        ISOTROPIC,
    )
    compare("both isotropic, with a bulk of 2 mS/cm in both", plain, units, SAME_BULK)
    for count in REGIONS:
        lumped = from_gradient(heart, ELECTRODES, lump(heart, field.gradient, count), plain)
        signals = twelve_leads(patient, unit_sources(heart, lumped))
        compare(f"compound, {count} dipoles", compound, signals, SWEEP[0])
        compare(f"the same bulk, {count} dipoles", plain, signals, SAME_BULK)


if __name__ == "__main__":
    main()
