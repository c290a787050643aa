"""The numbers that the installed code derives from the files which release 0.2.0 stored.

Run on that release, with its own import paths, it printed `0.2.0/numbers.json`. The files came from

    recipe = calib.Recipe(128, 2, spacing_mm=4.0, seed=7, prior=calib.Prior(c_myo=450))
    calib.write_training_set(table := calib.generate(recipe), SET)
    calib.train(table, epochs=60, seed=1).save(POSTERIOR)
    calib.predict(FITTED, "biv", seed=3).save(PREDICTION)

The prediction's `report.html` is left out, since nothing reads it back.
"""

import json
from dataclasses import asdict
from pathlib import Path
from tempfile import TemporaryDirectory

import nibabel
import numpy as np

import calib
import forward
from calib.frozen.beat_set import VARIABLES
from calib.frozen.network import decode
from calib.inverse.posterior import network
from calib.inverse.posterior.model import density_of, weights_of
from calib.output.folder import read_findings
from calib.training.prior.features import SHAPE_STEP, BeatFeatures

HERE = Path(__file__).parent
SET, POSTERIOR = HERE / "0.2.0/prior-set.nc", HERE / "0.2.0/posterior.nc"
FITTED, PREDICTION = HERE / "whole-beat-1", HERE / "0.2.0/prediction"


def outline(values):
    """A few numbers that change if an array's values, unit or order do."""
    flat = np.ravel(values).astype(float)
    flat = flat[np.isfinite(flat)]
    picks = flat[np.linspace(0, len(flat) - 1, 5).astype(int)].tolist()
    return {"shape": np.shape(values), "mean": flat.mean(), "sd": flat.std(), "picks": picks}


def prior_set():
    table = calib.read_training_set(SET)
    return {name: outline(table[name].values) for name in VARIABLES}


def posterior():
    """The network's answer to the first beats of the set, which are all of one heart."""
    model, table = calib.read_model(POSTERIOR), calib.read_training_set(SET)
    rows, heart = table.isel(row=slice(8), recording=0), table.isel(group=0)
    beats = BeatFeatures(SHAPE_STEP * rows.shapes.values, rows.timings.values, rows.present.values)
    weights, measures = weights_of(model), heart.measures.values
    codes, logits = network.encode(weights, *beats, rows.doubts.values, np.tile(measures, (8, 1)))
    maps = network.node_maps(weights, heart.coordinates.values, measures)
    answer = decode(weights, codes, rows.pattern.values, maps)
    singly = (BeatFeatures(*(each[[row]] for each in beats)) for row in range(8))
    seen = (each._replace(present=each.present.astype(bool)) for each in singly)
    return {
        "prior": asdict(model.prior),
        "preset": model.preset.name,
        "pattern_logits": logits.tolist(),
        "plausibility": [density_of(model).plausibility(each) for each in seen],
        **{name: outline(each) for name, each in answer._asdict().items()},
    }


def fitted_folder():
    patient, conduction = calib.read_calibrated(FITTED)
    found = read_findings(FITTED, patient.heart)
    maps = ("activation_mean_ms", "activation_sd_ms", "repolarisation_ms")
    samples = ("patterns", "diffusivities", "driven", "paced", "times_ms")
    return {
        "diffusivities": [conduction.c_myo, conduction.c_lv, conduction.c_rv],
        "sites": [[*site.position_mm, site.onset_ms] for site in conduction.sites],
        "cell_apd_ms": outline(conduction.repolarisation.apd_ms),
        "pattern_probability": found.pattern_probability,
        "indices": {name: asdict(each) for name, each in found.indices.items()},
        "samples": {name: outline(getattr(found.samples, name)) for name in samples},
        **{name: outline(getattr(found, name)) for name in maps},
    }


def exports():
    with TemporaryDirectory() as name:
        out = Path(name)
        files = calib.export_calibration(FITTED, out)
        images = {path.name: nibabel.load(path) for path in files if path.suffix == ".gz"}
        return {
            **{name: outline(each.get_fdata()) for name, each in images.items()},
            "affine": images["activation_ms.nii.gz"].affine.tolist(),
            "ecg": outline(calib.read_ecg(out / "ecg.hea").values),
            "activation_ms.dat": outline(np.loadtxt(out / "activation_ms.dat")),
            "regions": json.loads((out / "targets.json").read_text("utf-8"))["regions"],
        }


def replay():
    beat = forward.simulate(*calib.read_calibrated(FITTED))
    return {"activation_ms": outline(beat.activation_ms)}


def calibration():
    """The stored posterior applied to the stored folder's own beat and patient."""
    patient, _ = calib.read_calibrated(FITTED)
    beat, model = calib.read_ecg(FITTED / "measured.csv"), calib.read_model(POSTERIOR)
    result = calib.calibrate(beat, patient, model=model, pattern="normal").to_dict()
    return {name: each["value"] for name, each in result["diffusivity_mm2_s"].items()}


if __name__ == "__main__":
    parts = (prior_set, posterior, fitted_folder, exports, replay, calibration)
    print(json.dumps({part.__name__: part() for part in parts}, indent=1))
