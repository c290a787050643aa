"""Ten Tusscher's cell: alone against another implementation, in a heart, and in Niederer's slab."""

import numpy as np
import pytest

import calib
import forward
from calib.inverse.verdict import lead_correlation
from experiments.cells.ten_tusscher import measures, ours
from forward import Conduction, InputError, TenTusscher
from forward.cells.ten_tusscher.lone import paced
from forward.cells.ten_tusscher.types import TYPES, UNSCALED, rested
from tests.helpers import blocks
from tests.helpers.commands import BEAT, COARSE, records

# The CellML file by gotranx and LSODA, from experiments/cells/ten_tusscher.py: APD90, rest and
# plateau, and then the APD90 of each premature beat.
REFERENCE = {
    "endo": ((305.15, -85.53, 23.56), (152.2, 194.7, 231.3, 275.3, 298.7)),
    "mid": ((406.75, -85.37, 25.31), (234.6, 273.1, 312.2, 365.4, 398.5)),
    "epi": ((305.93, -85.51, 23.54), (155.9, 194.5, 231.0, 275.8, 299.8)),
}


@pytest.mark.parametrize("kind", TYPES)
def test_a_lone_cell_agrees_with_an_independent_implementation(kind):
    (usual, premature), (expected, restitution) = measures(ours(kind)), REFERENCE[kind]
    np.testing.assert_allclose(usual, expected, atol=1)
    np.testing.assert_allclose(usual[1:], expected[1:], atol=0.1)
    np.testing.assert_allclose(premature, restitution, rtol=0.01)


@pytest.mark.parametrize("scales", [UNSCALED, TenTusscher(kr=0.5, cal=0.7).scales])
def test_cells_start_in_their_paced_steady_state(scales):
    for cell in rested(scales):
        first, later = (measures([paced(cell, scales, 1000, n, 0.1)[1]])[0] for n in (1, 60))
        np.testing.assert_allclose(first, later, atol=0.2)


def test_a_lone_cell_passes_through_the_singular_potential_of_its_calcium_current():
    cells = TenTusscher().make_cells(None, 0.1, whole_beat=True)
    state = tuple(
        np.full(3, 0.5, "f4") if row < 12 else each for row, each in enumerate(cells.state)
    )
    parameters = (np.array([14.99, 15, 15.01], "f4"), *cells.parameters[1:])
    change, _ = TenTusscher.step(np.zeros(3, "f4"), state, parameters, cells.constants, 0.1)
    assert change[1] == pytest.approx(change[[0, 2]].mean(), rel=1e-4)


@pytest.mark.parametrize("scale", [-0.1, 50, float("nan"), "half"])
def test_a_factor_that_is_no_drugs_is_refused(scale):
    with pytest.raises(InputError, match=r"`kr`.*0 to 10"):
        TenTusscher(kr=scale)


def test_cells_that_cannot_recover_and_models_without_cells_are_refused(coarse_patient):
    normal = Conduction(900, 4000, 4000)
    with pytest.raises(InputError, match="do not fire and recover"):
        forward.simulate(coarse_patient, normal, cell=TenTusscher(kr=0, ks=0, k1=0))
    with pytest.raises(InputError, match="tissue='lattice'"):
        forward.simulate(coarse_patient, normal, cell=TenTusscher(), tissue="eikonal")
    with pytest.raises(InputError, match="ten-tusscher"):
        forward.simulate(coarse_patient, normal, cell=TenTusscher)


@pytest.mark.slow
def test_a_calibration_replays_with_either_cell_and_has_upright_t_waves(patient):
    normal = Conduction(400, 2500, 2500)
    usual = forward.simulate(patient, normal)
    other = forward.simulate(patient, normal, cell="ten-tusscher", full_beat=True)
    assert np.sqrt(np.mean((other.activation_ms - usual.activation_ms) ** 2)) < 2
    measured = calib.measure(other.ecg)
    assert lead_correlation(calib.measure(usual.ecg), measured) > 0.95
    assert 300 < measured.qt_ms < 460
    wave = measured.beat.sel(lead=["I", "II", "V6"], time=slice(150, measured.qt_ms))
    assert (wave.max("time") > 0.2).all() and (wave.min("time") > -0.03).all()


@pytest.mark.slow
def test_drugs_lengthen_qt_and_slow_conduction(coarse_patient):
    beats = [
        forward.simulate(coarse_patient, Conduction(1200, 4000, 4000), cell=cell, full_beat=True)
        for cell in ("ten-tusscher", TenTusscher(kr=0.5), TenTusscher(na=0.6))
    ]
    usual, potassium, sodium = (calib.measure(beat.ecg) for beat in beats)
    assert 15 < potassium.qt_ms - usual.qt_ms < 50
    assert potassium.qrs_ms == pytest.approx(usual.qrs_ms, abs=2)
    assert sodium.qrs_ms > 1.1 * usual.qrs_ms


@pytest.mark.slow
def test_the_command_gives_qt_only_for_a_full_beat():
    asked = ("simulate", *BEAT, *COARSE, "--cell", "ten-tusscher")
    (whole,), (short,) = records(*asked, "--full-beat"), records(*asked)
    assert 300 < whole["qt_ms"] < 460 and short["qt_ms"] is None
    assert short["activation_ms"] == pytest.approx(whole["activation_ms"], rel=0.03)


@pytest.mark.slow
@pytest.mark.parametrize("spacing_mm", [1.5, 1.0, 0.5, 0.25, 0.125])
def test_a_diffusivity_keeps_its_speed_on_every_grid(spacing_mm):
    # A grid axis is the worst direction.
    error = blocks.bar_error(1000, (1.0, 0, 0), spacing_mm, cell=TenTusscher())
    assert abs(error) < (0.05 if spacing_mm >= 1 else 0.03)


@pytest.mark.slow
def test_niederers_far_corner_is_among_the_published_codes_already_at_a_quarter_millimetre():
    from tests.helpers.niederer import slab_times

    times = slab_times(0.25, corrected=True)
    assert 37.8 < times[-1, -1, -1] < 48.7
    assert times[0, 0, 0] == pytest.approx(1.22, abs=0.4)
