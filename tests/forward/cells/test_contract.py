"""Every cell model, and one made for the purpose, against what `CellModel` promises."""

import numpy as np
import pytest
from scipy.integrate import solve_ivp

from forward.cells.contract import CELL_MODELS, SPAN_MV, CellPlaces
from forward.cells.mitchell_schaeffer import MitchellSchaeffer, closing_times_ms
from forward.tissue.lattice.cpu_engine import CpuEngine
from forward.tissue.lattice.jax_engine import JaxEngine
from tests.helpers import blocks
from tests.helpers.cells import Roundabout

PLACES = CellPlaces(np.array([0, 0.4, 1]), np.array([1, 0.5, 0]), np.array([False, False, True]))


OTHERS = [each for each in (*CELL_MODELS.values(), Roundabout) if each is not MitchellSchaeffer]


@pytest.fixture(
    params=[MitchellSchaeffer, *(pytest.param(c, marks=pytest.mark.slow) for c in OTHERS)]
)
def cell(request):
    return request.param()


def course(cell, cells, dt, duration_ms, v, state=None):
    """(time, n) mV at each ms from 0, of lone cells that start at `v`; and their last state."""
    state, samples = tuple(cells.state if state is None else state), []
    v = v + 0 * cells.parameters.sum(axis=0)
    for step in range(round(duration_ms / dt) + 1):
        if step % round(1 / dt) == 0:
            samples.append(cell.rest_mv + SPAN_MV * v)
        change, state = cell.step(v, state, tuple(cells.parameters), cells.constants, dt)
        v = v + change
    return np.array(samples), state


def test_a_cell_rests_fires_and_recovers(cell):
    dt = cell.time_step_ms
    cells = cell.make_cells(PLACES, dt, whole_beat=True)
    assert len(cells.state) == len(cell.variables)
    assert len(cells.parameters) == len(cell.parameters)
    assert len(cells.constants) == len(cell.constants)
    assert -95 < cell.rest_mv < cell.recovery_mv < cell.activation_mv <= 0
    assert 1 / dt == pytest.approx(round(1 / dt))

    for nudge in (0.0, 0.02):
        quiet, _ = course(cell, cells, dt, 50, nudge)
        assert np.abs(quiet[-1] - cell.rest_mv).max() < 0.5

    fired, _ = course(cell, cells, dt, cells.recovery_ms, 0.6)
    assert (fired.max(axis=0) > 0).all() and fired.max() < 60
    assert np.abs(fired[-1] - cell.rest_mv).max() < 2
    finer, _ = course(cell, cell.make_cells(PLACES, dt / 2, True), dt / 2, cells.recovery_ms, 0.6)
    duration, converged = ((each > cell.recovery_mv).sum(axis=0) for each in (fired, finer))
    assert (duration > 150).all() and np.abs(duration - converged).max() <= 1


def test_its_shortcuts_agree_with_its_steps(cell):
    dt = cell.time_step_ms
    if cell.plateau:
        held = cell.make_cells(None, dt, whole_beat=False)
        early, state = course(cell, held, dt, 10, 0.6)
        v = (early[-1] - cell.rest_mv) / SPAN_MV
        stepped, _ = course(cell, held, dt, 400, v, state)
        for expected in stepped[1:]:
            v, state = cell.plateau(v, state)
            assert cell.rest_mv + SPAN_MV * v == pytest.approx(expected, abs=0.1)
        assert stepped[-1] > cell.activation_mv
    if cell.diastole:
        cells = cell.make_cells(PLACES, dt, whole_beat=True)
        _, tired = course(cell, cells, dt, cells.recovery_ms, 0.6)
        _, rested = course(cell, cells, dt, 100, 0.0, tired)
        np.testing.assert_allclose(cell.diastole(tired, 100), rested, rtol=1e-3)


@pytest.mark.parametrize("engine", [CpuEngine, pytest.param(JaxEngine, marks=pytest.mark.slow)])
def test_in_a_bar_it_has_the_common_speed_and_its_own_action_potentials(cell, engine):
    voxels = np.indices((160, 2, 2)).reshape(3, -1).T
    ahead, probes = 0.25 * voxels[:, 0], [200, 560]
    places = CellPlaces(np.clip(ahead - 22, 0, 1), np.ones(len(ahead)), np.zeros(len(ahead), bool))
    problem = blocks.block_problem(
        400.0, (1.0, 0, 0), ahead < 3, 0.25, cell=cell, whole_beat=True, places=places
    )
    (beat,) = engine(voxels, np.eye(len(voxels))[probes]).run([problem])

    steady = (ahead > 12) & (ahead < 34)
    speed = 1 / np.polyfit(ahead[steady], beat.activation_ms[steady], 1)[0]
    assert speed == pytest.approx(blocks.closed_form(400, 1), rel=0.025)

    # The two probes lie among cells of different types, and coupling draws them a little together.
    alone = cell.make_cells(CellPlaces(*(row[probes] for row in places)), cell.time_step_ms, True)
    expected, _ = course(cell, alone, cell.time_step_ms, alone.recovery_ms, 0.6)
    in_tissue = cell.rest_mv + beat.potentials_mv.T
    durations = [(each > cell.recovery_mv).sum(axis=0) for each in (in_tissue, expected)]
    np.testing.assert_allclose(*durations, rtol=0.04)
    crossing = (in_tissue > cell.activation_mv).argmax(axis=0)
    np.testing.assert_array_equal(crossing, np.ceil(beat.activation_ms[probes]))


def test_mitchell_schaeffer_follows_the_published_equations():
    def slopes(_, state):
        v, h = state
        return h * v * v * (1 - v) / 0.3 - v / 6, (1 - h) / 120 if v < 0.13 else -h / 150

    truth = solve_ivp(slopes, (0, 400), (0.6, 1), "LSODA", np.arange(401), rtol=1e-8, atol=1e-10).y
    cell = MitchellSchaeffer()
    mv, (gate,) = course(cell, cell.make_cells(None, 0.1, whole_beat=True), 0.1, 400, 0.6)
    np.testing.assert_allclose(mv[2:, 0], 100 * truth[0, 2:] - 70, atol=0.3)
    assert gate == pytest.approx(truth[1, -1], abs=0.002)


def test_action_potentials_are_shorter_on_the_epicardium_at_the_apex_and_in_the_rv():
    depth, height = np.array([0, 0.25, 1, 0, 0]), np.array([1, 1, 1, 0, 1])
    closing = closing_times_ms(CellPlaces(depth, height, np.arange(5) == 4))
    np.testing.assert_allclose(closing, [170, 174, 132, 153, 161.5])
