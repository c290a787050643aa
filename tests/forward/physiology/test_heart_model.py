"""What each part of a record does to a beat, and that every tissue model agrees."""

import math
from dataclasses import replace

import numpy as np
import pytest

import calib
import forward
from forward import HeartParameters, InputError, Stimulus
from forward.anatomy.places import SITE_NAMES, site_names
from forward.anatomy.segments import aha_segments
from forward.patient_file import read_patient, write_patient
from forward.torso.leads import INDEPENDENT

USUAL = HeartParameters()
ILL = USUAL.replace(
    right_block_ms=math.inf, scar_rca=0.7, layer_mm=2, turn_z_deg=12, gain_v2=1.4, v5_z_mm=15
)


def lead_correlations(first, second):
    length = min(first.ecg.sizes["time"], second.ecg.sizes["time"])
    pairs = zip(*(each.ecg.values[INDEPENDENT, :length] for each in (first, second)), strict=True)
    return np.array([np.corrcoef(pair)[0, 1] for pair in pairs])


@pytest.mark.parametrize("record", [USUAL, ILL, USUAL.replace(stimuli=[Stimulus("rv_apex")])])
def test_the_lattice_gives_the_same_map_and_ecg(heart_model, record):
    coarse, lattice = (heart_model.simulate(record, tissue=each) for each in ("eikonal", "lattice"))
    reached = np.isfinite(lattice.activation_ms)
    maps = coarse.activation_ms[reached], lattice.activation_ms[reached]
    assert reached.mean() > 0.99 and np.corrcoef(maps)[0, 1] > 0.97
    assert np.mean(maps[0] - maps[1]) == pytest.approx(0, abs=4)
    assert np.median(lead_correlations(coarse, lattice)) > 0.95
    assert np.std(coarse.ecg.values) == pytest.approx(np.std(lattice.ecg.values), rel=0.15)


def test_whole_beats_agree_with_the_lattice_too(heart_model):
    record = calib.Population().typical
    beats = [heart_model.simulate(record, tissue=t, full_beat=True) for t in ("eikonal", "lattice")]
    coarse, lattice = (each.ecg.sel(time=slice(150, 400)).values.ravel() for each in beats)
    assert np.corrcoef(coarse, lattice)[0, 1] > 0.9
    recovery = [np.nanmedian(each.repolarisation_ms) for each in beats]
    assert recovery[0] == pytest.approx(recovery[1], abs=10)


def test_a_record_is_a_patient_and_a_conduction_that_can_be_stored(heart_model, tmp_path):
    patient, conduction = heart_model.realise(ILL)
    assert conduction.diffusivities == (ILL["c_myo"], ILL["c_lv"], ILL["c_rv"])
    assert conduction.sites[0].onset_ms == 0 and conduction.sites[0].ventricle == "lv"
    write_patient(patient, tmp_path / "patient.nc")
    stored = read_patient(tmp_path / "patient.nc")
    beats = [forward.simulate(each, conduction, tissue="eikonal") for each in (patient, stored)]
    np.testing.assert_allclose(beats[0].ecg, beats[1].ecg, atol=1e-5)
    assert np.median(lead_correlations(beats[0], heart_model.simulate(ILL))) > 0.9


def test_a_plain_record_has_the_patients_own_lead_field_and_a_turn_the_true_one(heart_model):
    plain, patient = USUAL.replace(isotropy=0), heart_model.patient
    own = patient.lead_field.independent_leads()
    found = heart_model.realise(plain)[0].lead_field.independent_leads()
    assert np.abs(found - own).max() < 1e-3 * np.abs(own).max()
    turned, conduction = heart_model.realise(plain.replace(turn_y_deg=8, shift_z_mm=-5))
    exact = forward.move_heart(patient, turned.corrected_pose)
    exact = replace(exact, heart=turned.heart)
    linear, true, still = (
        forward.simulate(each, conduction, tissue="eikonal").ecg.values
        for each in (turned, exact, replace(patient, heart=turned.heart))
    )
    # What is left is of second order: 3 % of the ECG for such a move.
    error = np.linalg.norm(linear - true)
    assert error < 0.03 * np.linalg.norm(true) < np.linalg.norm(still - true) / 2


def test_a_normal_beat_starts_on_the_left_and_ends_at_the_base(heart_model):
    """Durrer et al. 1970."""
    heart, beat = heart_model.patient.heart, heart_model.simulate(calib.Population().typical)
    right = min(site.onset_ms for site in beat.conduction.sites if site.ventricle == "rv")
    assert beat.conduction.sites[0].ventricle == "lv" and 3 < right < 20
    assert heart.apicobasal[beat.activation_ms.argmax()] > 0.9


def test_a_delay_grows_into_a_cut(heart_model):
    beats = list(
        heart_model.sweep(USUAL.replace(left_block_ms=ms) for ms in (0, 20, 300, math.inf))
    )
    delays = [beat.lv_delay_ms for beat in beats]
    assert delays[1] - delays[0] == pytest.approx(20, abs=4) and delays[2] > delays[1] + 15
    np.testing.assert_allclose(beats[2].activation_ms, beats[3].activation_ms, atol=1)


def test_a_paced_wave_enters_the_net_by_itself(heart_model):
    paced = USUAL.replace(stimuli=[Stimulus("rv_apex")])
    easy, never = heart_model.sweep(
        paced.replace(lv_entry_ms=ms, rv_entry_ms=ms) for ms in (2, 300)
    )
    assert len(never.conduction.sites) == 1 and len(easy.conduction.sites) > 50
    assert easy.activation_ms.max() < never.activation_ms.max() - 40


def test_pacing_the_left_bundle_goes_round_its_block(heart_model):
    blocked = USUAL.replace(left_block_ms=math.inf)
    before, after = heart_model.sweep([blocked, blocked.replace(stimuli=[Stimulus("left_bundle")])])
    assert before.lv_delay_ms > 30 and after.lv_delay_ms < -20


@pytest.mark.parametrize(("ring", "angle"), [("mitral", 180), ("tricuspid", 0)])
def test_a_pathway_starts_its_ring_that_much_before_the_net(heart_model, ring, angle):
    record = USUAL.replace(**{f"{ring}_pathway_ms": 30}, pathway_deg=angle)
    beat = heart_model.simulate(record)
    pathway, junction = beat.conduction.sites[:2]
    assert pathway.in_muscle and junction.onset_ms - pathway.onset_ms == pytest.approx(30, abs=0.5)
    names = site_names(heart_model.patient.heart)
    assert SITE_NAMES[names[beat.activation_ms.argmin()]] == f"{ring}_ring"
    from_his = heart_model.simulate(record.replace(stimuli=[Stimulus("his")]))
    assert not any(site.in_muscle for site in from_his.conduction.sites)


@pytest.mark.parametrize(
    ("artery", "segments"),
    [("lad", [1, 2, 7, 8, 13, 14, 17]), ("rca", [3, 4, 9, 10, 15]), ("lcx", [5, 6, 11, 12, 16])],
)
def test_a_whole_scar_fills_its_arterys_segments(heart_model, artery, segments):
    """Those of Cerqueira et al. 2002."""
    heart = heart_model.realise(USUAL.replace(**{f"scar_{artery}": 1}))[0].heart
    scar, own = heart.diffusivity_scale < 0.45, np.isin(aha_segments(heart), segments)
    assert 2 * np.sum(scar & own) / (scar.sum() + own.sum()) > 0.7
    border = (heart.diffusivity_scale > 0.2) & (heart.diffusivity_scale < 0.9)
    assert 0.1 < border.sum() / scar.sum() < 1


def test_a_shallow_scar_spares_the_epicardium(heart_model):
    heart = heart_model.realise(USUAL.replace(scar_lcx=0.5, scar_depth=0.4))[0].heart
    assert 0.3 < heart.transmural[heart.diffusivity_scale < 1].max() < 0.6


def test_a_scars_core_is_slow_and_silent(heart_model):
    patient, _ = heart_model.realise(record := USUAL.replace(scar_lad=1))
    core = patient.heart.diffusivity_scale == patient.heart.diffusivity_scale.min()
    assert core.mean() > 0.1
    assert np.abs(patient.lead_field.independent_leads()[:, core]).max() < 1e-7
    healthy, scarred = heart_model.sweep([USUAL, record])
    assert np.mean(scarred.activation_ms[core] - healthy.activation_ms[core]) > 15


def test_an_imaged_scar_takes_the_place_of_the_records(coarse_patient):
    heart = coarse_patient.heart
    scale = np.where(aha_segments(heart) == 11, 0.25, 1.0)
    model = forward.HeartModel(
        replace(coarse_patient, heart=replace(heart, diffusivity_scale=scale))
    )
    plain, asked = model.sweep([USUAL, USUAL.replace(scar_lad=1)])
    np.testing.assert_array_equal(plain.ecg, asked.ecg)
    assert "takes the place" in asked.warnings[0] and not plain.warnings
    unscarred = forward.HeartModel(coarse_patient).simulate(USUAL)
    assert np.mean((plain.activation_ms - unscarred.activation_ms)[scale < 1]) > 5


def test_what_cannot_be_simulated_is_explained(heart_model, coarse_patient):
    with pytest.raises(InputError, match="bundles are cut"):
        heart_model.simulate(USUAL.replace(left_block_ms=math.inf, right_block_ms=math.inf))
    with pytest.raises(InputError, match="mm from the muscle"):
        heart_model.simulate(USUAL.replace(stimuli=[Stimulus((300, 0, 0))]))
    with pytest.raises(InputError, match="Population"):
        heart_model.simulate(forward.Conduction(400, 900, 900))
    with pytest.raises(InputError, match="preset='clinical'"):
        forward.HeartModel(forward.make_patient(coarse_patient.heart, preset="paper"))


@pytest.mark.slow
def test_the_automaton_and_the_gradient_take_a_record(coarse_patient):
    import jax

    model = forward.HeartModel(coarse_patient)
    maps = [model.simulate(USUAL, tissue=each).activation_ms for each in ("eikonal", "automaton")]
    assert np.corrcoef(maps)[0, 1] > 0.85
    patient, conduction = model.realise(USUAL)
    ecg, values = forward.ecg_function(patient, conduction)

    def energy(scale):
        return (ecg(values | {"c_myo": scale * values["c_myo"]}) ** 2).sum()

    difference = float(energy(1.02) - energy(0.98)) / 0.04
    assert float(jax.grad(energy)(1.0)) == pytest.approx(difference, rel=0.1)


@pytest.mark.slow
@pytest.mark.parametrize(
    "file",
    ["hearts/acdc/patient001_DCM.nii.gz", "hearts/acdc/patient023_HCM.nii.gz", "hearts/biv-me"],
)
def test_real_hearts_get_a_working_net(data, file):
    model = forward.HeartModel(forward.make_patient(forward.read_heart(data / file)))
    normal, left = model.sweep([USUAL, USUAL.replace(left_block_ms=math.inf)])
    assert np.isfinite(normal.activation_ms).all() and len(normal.conduction.sites) > 60
    assert left.lv_delay_ms > normal.lv_delay_ms + 30
    assert [beat.conduction.sites[0].ventricle for beat in (normal, left)] == ["lv", "rv"]


def test_a_bare_upper_septum_is_late_in_a_left_block_and_the_rvs_wall_is_not(heart_model):
    blocked, segments = (
        USUAL.replace(left_block_ms=math.inf),
        aha_segments(heart_model.patient.heart),
    )
    lined, bare = heart_model.sweep(blocked.replace(septum_reach=x) for x in (1.5, 0.45))
    later = bare.activation_ms - lined.activation_ms
    assert later[np.isin(segments, (2, 3))].mean() > 8 and later[segments == 18].mean() < 2
