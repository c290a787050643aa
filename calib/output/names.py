"""The name of every file that a result's folder can hold."""

ACTIVATION = "activation.vti"
SIMULATED_ECG = "ecg.csv"
MEASURED_ECG = "measured.csv"
PATIENT = "patient.nc"
REPORT = "report.html"
RESULT = "result.json"
SAMPLES = "samples.nc"
UNCALIBRATED = "uncalibrated.nc"
BEATS = "beats"
PREDICTION = "prediction.json"
MANIFEST = "manifest.json"
INPUTS = "inputs.sha256"
EXPORT = "export"
PREDICTION_FOLDER = "prediction"

# In each group, the first is a VTK file, whose signature marks the others as ours.
BEAT_FILES = (ACTIVATION, SIMULATED_ECG)
CALIBRATION_FILES = (*BEAT_FILES, MEASURED_ECG, PATIENT, REPORT, MANIFEST, RESULT)
POSTERIOR_FILES = (SAMPLES, UNCALIBRATED)
PREDICTION_FILES = (*BEAT_FILES, REPORT, MANIFEST, PREDICTION)
ANATOMY_FILES = ("anatomy.vti", "anatomy.png")
SENSITIVITY_FILES = ("sensitivity.vti", "sensitivity.png")
REGION_FILES = ("resolution.vti", "resolution.png")

MAPS = ("activation_mean_ms", "activation_sd_ms", "repolarisation_ms", "repolarisation_sd_ms")
"""The members of `Findings` that `ACTIVATION` holds beside the beat's own `activation_ms`."""

CELL_DURATIONS = "cell_apd_ms"
"""The field of `ACTIVATION` that holds a fitted `Repolarisation`'s durations."""

DERIVED = (EXPORT, PREDICTION_FOLDER, REGION_FILES[0], SENSITIVITY_FILES[0])
"""What is made from a calibration and may lie in its folder."""
