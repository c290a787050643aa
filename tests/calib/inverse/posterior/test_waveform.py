"""The waveform fit and the fit to a catheter map, on known truths and on real records."""

from dataclasses import replace

import numpy as np
import pytest

import calib
import forward
from calib.inverse.posterior.replay import without_gains
from forward import Conduction, InputError, Site
from forward.cells.mitchell_schaeffer import plane_wave_speed
from forward.physiology.record import Records


def site_on(heart, side, direction, onset_ms=0.0):
    """The endocardial site that lies furthest along `direction`, at mid-height."""
    lining = (np.abs(heart.depth_mm[:, side] - 1.5) < 0.8) & (np.abs(heart.apicobasal - 0.5) < 0.1)
    point = heart.points[lining][np.argmax(heart.points[lining] @ direction)]
    return Site(("lv", "rv")[side], tuple(heart.to_patient(point)), onset_ms)


@pytest.fixture(scope="module")
def truth(patient):
    sites = (*patient.sites[1:], site_on(patient.heart, 0, [-1, 0, 0], 12.0))
    return forward.simulate(patient, Conduction(350, 1800, 2400, sites))


def fit_with_noise(truth, patient, seed):
    noise = 0.01 * np.random.default_rng(seed).normal(size=truth.ecg.shape)
    return calib.calibrate(1.5 * truth.ecg + noise, patient)


def test_a_lattice_beat_with_unknown_sites_is_fitted(truth, patient):
    result = fit_with_noise(truth, patient, 0)
    assert (result.method, result.status) == ("waveform", "ok")
    assert result.lead_correlation > 0.97
    again = forward.simulate(result.patient, result.conduction)
    np.testing.assert_array_equal(again.ecg, result.simulation.ecg)


@pytest.mark.slow
def test_the_conduction_behind_a_lattice_beat_is_recovered(patient):
    """Its fascicles end where the fit does not expect them, and its layers are quick."""
    hidden = calib.Population().typical.replace(
        c_myo=350, c_lv=1200, c_rv=1400, anterior_across_mm=12, posterior_up_mm=-8
    )
    truth = forward.HeartModel(patient).simulate(hidden, tissue="lattice")
    results = [fit_with_noise(truth, patient, seed) for seed in range(5)]
    errors = np.array([each.activation_mean_ms - truth.activation_ms for each in results])
    spread = np.array([each.activation_sd_ms for each in results])
    assert np.mean(np.abs(errors) < 1.645 * spread) > 0.8
    assert np.median(spread) < 12, "any map is covered by intervals that are wide enough"
    for name, true in zip(("myo", "lv", "rv"), truth.conduction.diffusivities, strict=True):
        estimates = [each.diffusivity_mm2_s[name] for each in results]
        assert sum(each.low < true < each.high for each in estimates) >= 4
    for leads, own in without_gains(Records.of([hidden], patient.heart))[1].items():
        gains = [each.gains[leads] for each in results]
        assert np.median(gains) == pytest.approx(1.5 * own, rel=0.25)
    assert np.median(errors.std(axis=1)) < 8


@pytest.mark.parametrize(("record", "sign"), [("JS00181", 1), ("JS00185", -1), ("JS00025", 1)])
@pytest.mark.slow
def test_a_real_block_delays_its_own_ventricle(data, patient, record, sign):
    result = calib.calibrate(calib.read_ecg(data / "ecg/chapman" / record), patient)
    assert sign * result.simulation.lv_delay_ms > 10
    assert sign * result.indices["lv_delay_ms"].value > 10
    assert result.status == "ok" and not result.doubts
    assert result.lead_correlation > 0.85


@pytest.mark.slow
def test_oxford_is_fitted_and_its_heart_stays_where_the_scanner_saw_it(data, oxford):
    result = calib.calibrate(calib.read_ecg(data / "cases/oxford-dti004/ecg.csv"), oxford)
    assert result.status == "ok" and result.lead_correlation > 0.95
    np.testing.assert_allclose(result.patient.heart.pose, oxford.heart.pose, atol=1e-9)


@pytest.mark.slow
def test_limb_leads_alone_are_fitted_with_a_warning(coarse_patient):
    ecg = forward.simulate(coarse_patient, Conduction(600, 2500, 2500)).ecg[:6]
    result = calib.calibrate(ecg, coarse_patient)
    assert any("lacks the chest leads" in warning for warning in result.warnings)
    assert list(result.gains) == ["limb"] and result.lead_correlation > 0.9


def test_leads_that_no_heart_could_make_are_a_poor_fit(coarse_patient):
    ecg = forward.simulate(coarse_patient, Conduction(600, 2500, 2500)).ecg
    time = ecg.time.values
    cycles = np.array([3, 4, 0, 0, 0, 0, 5, -3, 4, -5, 3, -4])[:, None]
    waves = np.sin(2 * np.pi * cycles * time / 90) * ((time > 0) & (time < 90))
    first, second = waves[:2]
    waves[2:6] = second - first, -(first + second) / 2, first - second / 2, second - first / 2
    result = calib.calibrate(ecg.copy(data=waves), coarse_patient)
    assert result.lead_correlation < 0.8
    assert any("Do not rely" in warning and "correlate" in warning for warning in result.warnings)
    assert result.status in ("poor_fit", "qrs_out_of_reach")


@pytest.mark.slow
def test_a_fit_does_not_depend_on_threads(coarse_patient):
    ecg = forward.simulate(coarse_patient, Conduction(500, 900, 3000)).ecg
    shared = calib.calibrate(ecg, coarse_patient.heart)
    with forward.limit_threads(1):
        alone = calib.calibrate(ecg, coarse_patient.heart)
    assert alone.to_dict() == shared.to_dict()


def catheter_map(patient, conduction, points=240):
    """Noisy times at noisy places on both endocardia and the epicardium, a few of them wrong."""
    heart, random = patient.heart, np.random.default_rng(4)
    surface = np.flatnonzero(heart.level_set[tuple(heart.voxels.T)] > -1.2)
    nodes = random.choice(surface, points, replace=False)
    times = forward.simulate(patient, conduction).activation_ms[nodes] + random.normal(0, 3, points)
    times[:6] += 60
    places = heart.to_patient(heart.points[nodes]) + random.normal(0, 1, (points, 3))
    return calib.ActivationMap(places, times - 85)


def foci_of(result):
    """The other sites are junctions, where the conduction system hands the wave on."""
    return [site for site in result.conduction.sites if site.in_muscle]


def test_a_catheter_map_gives_back_its_site_and_velocities(patient):
    site = site_on(patient.heart, 1, [1, 0.3, 0])
    truth = Conduction(300, 1200, 3000, (site,))
    result = calib.calibrate(heart=patient, activation_map=catheter_map(patient, truth))
    (found,) = foci_of(result)
    assert found.ventricle == "rv"
    assert np.linalg.norm(np.subtract(found.position_mm, site.position_mm)) < 5
    # This truth has no net to carry the wave to the other ventricle, as the next one has.
    for name, true in (("myo", truth.c_myo), ("rv", truth.c_rv)):
        assert result.velocity_m_s[name].value == pytest.approx(plane_wave_speed(true), rel=0.1)
    assert result.status == "ok" and result.map_fit["offset_ms"] == pytest.approx(-85, abs=4)


@pytest.mark.slow
def test_a_map_of_a_heart_with_a_net_gives_back_all_its_velocities(heart_model):
    focus = forward.Stimulus(site_on(heart_model.patient.heart, 1, [1, 0.3, 0]).position_mm)
    record = calib.Population().typical.replace(c_myo=300, c_lv=1200, c_rv=3000, stimuli=[focus])
    patient, truth = heart_model.realise(record)
    result = calib.calibrate(heart=heart_model.patient, activation_map=catheter_map(patient, truth))
    for estimate, true in zip(result.velocity_m_s.values(), truth.diffusivities, strict=True):
        assert estimate.value == pytest.approx(plane_wave_speed(true), rel=0.1)


@pytest.mark.slow
def test_a_map_with_two_origins_gets_two_sites(coarse_patient):
    heart = coarse_patient.heart
    sites = (site_on(heart, 1, [1, 0, 0]), site_on(heart, 0, [-1, 0, 0], 20.0))
    measured = catheter_map(coarse_patient, Conduction(600, 2000, 2000, sites))
    result = calib.calibrate(heart=coarse_patient, activation_map=measured)
    assert [site.ventricle for site in foci_of(result)] == ["rv", "lv"]


def test_unusable_maps_and_methods_are_refused(coarse_patient):
    good = catheter_map(coarse_patient, Conduction(600, 2000, 2000))
    for places in (good.points_mm + 200, good.points_mm / 10):
        with pytest.raises(InputError, match="does not lie on the heart"):
            calib.calibrate(heart=coarse_patient, activation_map=replace(good, points_mm=places))
    with pytest.raises(InputError, match="in ms"):
        replace(good, times_ms=good.times_ms / 1000)
    with pytest.raises(InputError, match="one time for each"):
        replace(good, times_ms=good.times_ms[:, None])
    with pytest.raises(InputError, match="seed is -1"):
        calib.calibrate(heart=coarse_patient, qrs_ms=90, axis_deg=0, seed=-1)
    with pytest.raises(InputError, match="two targets"):
        calib.calibrate(heart=coarse_patient, activation_map=good, qrs_ms=90, axis_deg=0)
    with pytest.raises(InputError, match="waveform method needs `ecg`"):
        calib.calibrate(heart=coarse_patient, qrs_ms=90, axis_deg=0, method="waveform")
