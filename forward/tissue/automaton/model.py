"""The state machine in a heart: its beats, its paced runs and the potentials of its nodes."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import replace

import numpy as np
from numba import njit

from forward.anatomy.heart import Heart
from forward.cells.contract import SPAN_MV
from forward.cells.mitchell_schaeffer import TAU_CLOSE, closing_for, closing_times_ms
from forward.cells.repolarisation import Repolarisation
from forward.errors import InputError
from forward.support.compiling import compiled
from forward.threads import map_on_threads
from forward.tissue.action_potential import (
    LEAD_IN_MS,
    SAMPLES_PER_MS,
    make_templates,
    rested_duration_ms,
    template_tail_ms,
)
from forward.tissue.automaton.machine import Machine
from forward.tissue.automaton.neighbourhood import make_neighbourhood
from forward.tissue.beat import LATEST_ACTIVATION_MS, Beat, Frame, end_ms, repolarised_at
from forward.tissue.conduction import Conduction
from forward.tissue.contract import Abilities, TissueModel, TissueOptions
from forward.tissue.convolution import convolution
from forward.tissue.electrotonus import coupled_closing_ms
from forward.tissue.layers import cell_places, front_mixture, front_slowness
from forward.tissue.pacing import stimulus_onsets
from forward.tissue.protocol import Protocol, each_millisecond

# A tenth of a microvolt.
_AT_REST = 1e-6
# Python sees Ctrl-C only between calls, so a beat takes one more call for each so many nodes.
_NODES_PER_CALL = 25_000


class Automaton(TissueModel):
    """The probabilistic state machine of Requena-Carrión et al."""

    abilities = Abilities(backends=("cpu",), whole_beats=True, protocols=True, any_cell=False)

    def __init__(self, heart: Heart, lead_field: np.ndarray, options: TissueOptions) -> None:
        if options.seed < 0:
            raise InputError(f"The seed is {options.seed}. Give 0 or more.")
        self._heart, self._lead_field, self._seed = heart, lead_field, options.seed
        self._mixture = front_mixture(heart)
        self._links = make_neighbourhood(heart.voxels, heart.fibres, heart.anisotropy)
        self._closing_ms = closing_times_ms(cell_places(heart)) if options.whole_beat else None

    def run(self, conductions: Iterable[Conduction]) -> Iterator[Beat]:
        """One beat for each conduction, in order. Each starts from the same seed."""
        return map_on_threads(self._beat, conductions)

    def frames(self, conduction: Conduction, protocol: Protocol) -> Iterator[Frame]:
        """The muscle at the end of each millisecond of `protocol`."""
        return self._frames(conduction, protocol, self._first_activation(conduction))

    def _frames(
        self, conduction: Conduction, protocol: Protocol, first_ms: np.ndarray
    ) -> Iterator[Frame]:
        own = None if protocol.uniform_apd else _published(conduction.repolarisation)
        closing = coupled_closing_ms(
            self._heart,
            np.array(conduction.diffusivities) @ self._mixture,
            first_ms,
            protocol.closing_ms(self._heart) if own is None else own,
        )
        onsets = stimulus_onsets(self._heart, conduction.sites)
        return machine_frames(self._machine(conduction, closing), onsets, protocol)

    def _machine(self, conduction: Conduction, closing_ms: np.ndarray) -> Machine:
        diffusivities = np.array(conduction.diffusivities)
        pace = 1 / front_slowness(diffusivities, self._mixture, self._heart.spacing_mm)
        return Machine(self._links, pace, closing_ms, self._seed)

    def _first_activation(self, conduction: Conduction) -> np.ndarray:
        """(n,) when each node is first excited, in ms; NaN if it never is."""
        machine = self._machine(conduction, np.full(self._heart.nodes, TAU_CLOSE))
        onsets = stimulus_onsets(self._heart, conduction.sites)
        for stop in np.linspace(0, LATEST_ACTIVATION_MS, 2 + len(onsets) // _NODES_PER_CALL)[1:]:
            paced = np.flatnonzero((machine.time_ms <= onsets) & (onsets < stop))
            machine.advance(stop, paced, onsets[paced], once=True)
        return np.where(np.isfinite(machine.units.excited), machine.units.excited, np.nan)

    def _beat(self, conduction: Conduction) -> Beat:
        times = self._first_activation(conduction)
        if (closing_ms := self._closing_ms) is not None and conduction.repolarisation:
            conduction = replace(conduction, repolarisation=conduction.repolarisation.rested)
            closing_ms = _published(conduction.repolarisation)
        end = end_ms(float(np.nanmax(times, initial=0)), template_tail_ms(closing_ms))
        if closing_ms is None:
            templates, arrivals = make_templates(len(times), None), np.nan_to_num(times, nan=1e6)
            return Beat(times, convolution(self._lead_field, arrivals, templates, end))
        potentials = np.zeros((len(self._lead_field), end + 1))
        once = Protocol(rate_per_min=1, duration_s=end / 1000)
        before, recovery = np.zeros(len(times), np.float32), np.full(len(times), np.nan)
        for now, frame in enumerate(self._frames(conduction, once, times), 1):
            recovery, before = (
                repolarised_at(before, frame.potential, now, recovery),
                frame.potential,
            )
            potentials[:, now] = SPAN_MV * (self._lead_field @ frame.potential)
        return Beat(frame.activation_ms, potentials, recovery)


def _published(wanted: Repolarisation | None) -> np.ndarray | None:
    """(n,) τ_close for the `wanted` durations. The machine's one shape has no slowing."""
    return None if wanted is None else closing_for(replace(wanted, slowing=1.0))


def machine_frames(machine: Machine, onsets_ms: np.ndarray, protocol: Protocol) -> Iterator[Frame]:
    """Pace `machine` at `onsets_ms` (n,) from each stimulus, and give its nodes their potentials.

    An upstroke has a foot, so the machine runs `LEAD_IN_MS` ahead of the frames.
    """
    units, standard = machine.units, np.array([TAU_CLOSE])
    shape = make_templates(1, standard).table[0]
    shape, standard_ms = shape[: np.flatnonzero(shape > _AT_REST)[-1]], rested_duration_ms(standard)
    shown = np.array([units.excited, units.duration])
    schedule = each_millisecond(onsets_ms, protocol.stimuli_ms, protocol.duration_ms + LEAD_IN_MS)
    for ahead, (nodes, times) in enumerate(schedule, 1):
        machine.advance(ahead, nodes, times)
        if (now := ahead - LEAD_IN_MS) > 0:
            yield Frame(*_draw(now, units.excited, units.duration, shown, shape, standard_ms[0]))


@njit(inline="always")
def _sample(shape: np.ndarray, age_ms: float) -> float:
    place = (age_ms + LEAD_IN_MS) * SAMPLES_PER_MS
    if not 0 <= place < len(shape) - 1:
        return 0.0
    early = int(place)
    return shape[early] + (place - early) * (shape[early + 1] - shape[early])


@compiled(error_model="numpy")
def _draw(
    now: int,
    excited: np.ndarray,
    duration: np.ndarray,
    shown: np.ndarray,
    shape: np.ndarray,
    standard_ms: float,
) -> tuple[np.ndarray, np.ndarray]:
    """Potentials and last activations (n,) at `now`.

    `shown` (2, n) keeps the last excitation by `now` and its APD.
    """
    potential, activation = np.empty(len(excited), np.float32), np.empty(len(excited))
    for node in range(len(excited)):
        foot = 0.0
        if excited[node] <= now:
            shown[0, node], shown[1, node] = excited[node], duration[node]
        else:
            foot = _sample(shape, now - excited[node])
        age = (now - shown[0, node]) * standard_ms / shown[1, node]
        potential[node] = max(_sample(shape, age), foot)
        activation[node] = shown[0, node] if age < math.inf else math.nan
    return potential, activation
