"""A patient's ECG as a pure JAX function of the conduction, for optimisers and networks."""

from collections.abc import Callable, Mapping
from numbers import Integral
from typing import Any

import numpy as np

from forward.errors import InputError, check_type
from forward.patient import Patient
from forward.simulation import with_sites
from forward.tissue.conduction import Conduction
from forward.tissue.contract import TissueOptions, make_tissue_model
from forward.torso.leads import FROM_INDEPENDENT

LONGEST_MS = 1000
_DIFFUSIVITIES = ("c_myo", "c_lv", "c_rv")


def ecg_function(
    patient: Patient, conduction: Conduction, tissue: str = "eikonal", duration_ms: int = 200
) -> tuple[Callable[[Mapping[str, Any]], Any], dict[str, Any]]:
    """A function `ecg` of some `parameters`, and those of `conduction`.

    `parameters` holds float32 arrays: `c_myo`, `c_lv` and `c_rv` in mm²/s, and `onset_ms` for each
    site. `ecg(parameters)` is (12, `duration_ms`) in mV, at 1 kHz from time 0 of the onsets. It
    works under `jax.jit`, `vmap`, `grad` and `jacfwd`. The beat has no T wave.

    A traced function cannot check its values, so keep the diffusivities positive, as by fitting
    their logarithms, and the onsets over -1 ms.

    Args:
        conduction: Its sites keep their places. Without any, the patient's own are used.
        tissue: `eikonal`, or `lattice`, which takes several times as long.
    """
    import jax.numpy as jnp

    check_type(patient, Patient, "patient", "forward.make_patient")
    check_type(conduction, Conduction, "conduction", "forward.Conduction")
    if not isinstance(duration_ms, Integral) or not 0 < duration_ms <= LONGEST_MS:
        raise InputError(f"`duration_ms` is {duration_ms}. Give a whole 1 to {LONGEST_MS} ms.")
    sites, field = with_sites(patient, conduction).sites, patient.lead_field.independent_leads()
    options = TissueOptions("cpu", scheme=patient.preset.scheme)
    model = make_tissue_model(tissue, patient.heart, field, options, gradients=True)
    potentials, leads = model.differentiable(sites, int(duration_ms)), np.float32(FROM_INDEPENDENT)
    start = dict(zip(_DIFFUSIVITIES, conduction.diffusivities, strict=True))
    given: dict[str, Any] = start | {"onset_ms": [site.onset_ms for site in sites]}
    shapes = {name: np.shape(value) for name, value in given.items()}

    def ecg(parameters: Mapping[str, Any]) -> Any:
        """(12, duration_ms) the leads I to V6 in mV."""
        own = {name: jnp.asarray(value, jnp.float32) for name, value in parameters.items()}
        if (found := {name: value.shape for name, value in own.items()}) != shapes:
            raise InputError(
                f"The parameters have the shapes {found}. Give {shapes}, or map over more with "
                "`jax.vmap`."
            )
        signals = potentials(jnp.stack([own[name] for name in _DIFFUSIVITIES]), own["onset_ms"])
        return jnp.matmul(leads, signals, precision="highest")

    return ecg, {name: jnp.asarray(value, jnp.float32) for name, value in given.items()}
