"""Time the solvers on this machine's processor, and on any GPU that JAX finds."""

import time
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from forward.errors import InputError, check_type
from forward.gradients import ecg_function
from forward.patient import Patient
from forward.simulation import sweep
from forward.tissue.conduction import Conduction
from forward.tissue.contract import Backend

TISSUES = ("lattice", "eikonal")
_NORMAL, _SPREAD = np.array([400.0, 2000.0, 2000.0]), 0.3


class Timing(NamedTuple):
    """How long a `task` took for each beat, once it was compiled.

    Attributes:
        task: `sweep` for beats with their ECGs, or `gradient` for one of `ecg_function`.
        device: As JAX names it; `cpu` for that backend.
        difference_ms: For a sweep with JAX, the most that an activation time is off the `cpu`'s.
    """

    task: str
    tissue: str
    backend: str
    device: str
    seconds: float
    difference_ms: float | None = None


def benchmark(patient: Patient, beats: int = 16) -> Iterator[Timing]:
    """Time a sweep of so many normal `beats` by each model and backend, and a gradient of each.

    Everything is run twice, and the second run is timed.
    """
    import jax

    check_type(patient, Patient, "patient", "forward.make_patient")
    if beats < 1:
        raise InputError(f"Cannot time {beats} `beats`. Give 1 or more.")
    drawn = _NORMAL * np.exp(np.random.default_rng(0).normal(0, _SPREAD, (beats, 3)))
    conductions, device = (
        [Conduction(*each) for each in drawn.tolist()],
        jax.devices()[0].device_kind,
    )

    def maps(tissue: str, backend: Backend) -> np.ndarray:
        run = sweep(patient, conductions, tissue=tissue, backend=backend)
        return np.array([beat.activation_ms for beat in run])

    for tissue in TISSUES:
        seconds, expected = _timed(partial(maps, tissue, "cpu"))
        yield Timing("sweep", tissue, "cpu", "cpu", seconds / beats)
        seconds, found = _timed(partial(maps, tissue, "jax"))
        difference = float(np.nanmax(np.abs(found - expected)))
        yield Timing("sweep", tissue, "jax", device, seconds / beats, difference)
        ecg, parameters = ecg_function(patient, conductions[0], tissue)
        gradient = jax.jit(jax.grad(partial(_energy, ecg)))
        yield Timing("gradient", tissue, "jax", device, _timed(partial(gradient, parameters))[0])


def _energy(ecg: Callable[[Any], Any], parameters: Any) -> Any:
    return (ecg(parameters) ** 2).sum()


def _timed(work: Callable[[], Any]) -> tuple[float, Any]:
    import jax

    jax.block_until_ready(work())
    began = time.perf_counter()
    result = jax.block_until_ready(work())
    return time.perf_counter() - began, result
