"""Run the lattice's CPU kernel through a pacing protocol, a millisecond at a time.

The kernel knows one stimulus and one activation a node. Between milliseconds, nodes that have
recovered are marked as never activated, and nodes that are due get their next stimulus.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from forward.cells.contract import level
from forward.tissue.beat import Frame
from forward.tissue.lanes import WIDTH
from forward.tissue.lattice import kernel
from forward.tissue.lattice.binding import bind
from forward.tissue.lattice.collision import ACTIVATION, NEVER, ONSET
from forward.tissue.lattice.cpu_engine import CpuEngine
from forward.tissue.lattice.problem import Problem
from forward.tissue.protocol import Protocol, each_millisecond

# A tenth of a microvolt.
_AT_REST = 1e-6
# Left to decay through a diastole, v would reach subnormal numbers, which are very slow.
_RESIDUE = 1e-11


def lattice_frames(voxels: np.ndarray, problem: Problem, protocol: Protocol) -> Iterator[Frame]:
    """The muscle at the end of each millisecond, for the `problem` of a whole beat."""
    engine = CpuEngine(voxels, np.zeros((0, len(voxels))))
    band = engine.band(replace(problem, settings=problem.settings._replace(whole=False)))
    band = band._replace(potentials=np.zeros((protocol.duration_ms + 1, 0)))
    tile, lane, steps = engine.tiles.tile, engine.tiles.lane, problem.settings.steps_per_ms
    v, activation, *variables = band.state.transpose(1, 0, 2)
    cell = problem.settings.cell
    recovered, diastole = level(cell, cell.recovery_mv), cell.diastole
    in_state, state = band.state[0].size * tile + lane, band.state.reshape(-1)
    onsets = problem.coefficients[ONSET].astype(float)
    onsets_ms = np.where(onsets < NEVER, onsets / steps, np.inf)
    band.coefficients[:, ONSET] = NEVER

    schedule = each_millisecond(onsets_ms, protocol.stimuli_ms, protocol.duration_ms)
    excited, resting_ms = np.full(len(voxels), np.nan), 0
    frame, quiet = Frame(np.zeros(len(voxels), np.float32), excited), True
    for now, (nodes, times) in enumerate(schedule):
        if quiet and not len(nodes):
            resting_ms += 1
            yield frame
            continue
        if quiet:
            if diastole:
                for row, rested in zip(variables, diastole(variables, resting_ms), strict=True):
                    row[:] = rested
            band.populations[:] = 0
            band.populations[:, tile, :, lane] = _RESIDUE
        band.coefficients[tile[nodes], ONSET, lane[nodes]] = np.rint(times * steps)
        kernel.advance(bind(cell), band, now, now + 1)
        latest = state[in_state + ACTIVATION * WIDTH]
        excited = np.where(latest < NEVER, latest / steps, excited)
        activation[(v < recovered) & (activation >= 0)] = NEVER
        frame = Frame(state[in_state], excited)
        # A stimulus that is rounded up to the next millisecond has not shown yet.
        if quiet := diastole is not None and not len(nodes) and frame.potential.max() < _AT_REST:
            frame, resting_ms = Frame(np.zeros_like(frame.potential), excited), 0
        yield frame
