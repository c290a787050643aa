import os
import signal
import threading
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings
from hypothesis.internal.conjecture import providers

import forward

# Property tests draw the same few examples in every run, and none is timed.
settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    max_examples=25,
    suppress_health_check=[HealthCheck.too_slow],
)
settings.load_profile("seeded")
# Or it would also draw the constants of our modules, and so depend on which are imported so far.
providers.is_local_module_file = lambda _: False


@pytest.fixture(scope="session", autouse=True)
def patient_cache(tmp_path_factory):
    """Keep every test, and every process that one starts, out of the user's own cache."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("ECGCALIB_CACHE", str(tmp_path_factory.mktemp("patients")))
        yield


@pytest.fixture(scope="session", autouse=True)
def ctrl_c():
    """A shell starts a background job deaf to Ctrl-C, and so would be every process of a test."""
    if threading.current_thread() is threading.main_thread():
        signal.signal(signal.SIGINT, signal.default_int_handler)


@pytest.fixture(scope="session", autouse=True)
def no_progress_lines():
    """A slow command logs its progress, which would add lines to what a test reads."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("calib.cli.output._SECONDS_BETWEEN_LINES", float("inf"))
        yield


@pytest.fixture(scope="session")
def data():
    """The folder of real ECGs and hearts, which is not part of the repository."""
    default = Path(__file__).parents[2] / "shared" / "data"
    folder = Path(os.environ.get("ECGCALIB_DATA", default))
    if not folder.is_dir():
        reason = f"no real data in {folder}; set ECGCALIB_DATA"
        (pytest.fail if os.environ.get("CI") else pytest.skip)(reason)
    return folder


@pytest.fixture(scope="session")
def heart():
    return forward.make_heart()


@pytest.fixture(scope="session")
def patient(heart):
    return forward.make_patient(heart)


@pytest.fixture(scope="session")
def coarse_patient():
    """The built-in heart at 3 mm: quick, for tests of everything but accuracy."""
    return forward.make_patient(forward.make_heart(spacing_mm=3))


@pytest.fixture(scope="session")
def tree_beats(coarse_patient):
    """The second model's beat of each kind, in one tree and muscle of the `coarse_patient`."""
    from experiments.truths.beats import make_beat
    from experiments.truths.storage import seeded

    conductor = {"leads": coarse_patient.lead_field.independent_leads(), "helix_deg": 60.0}
    return {
        kind: make_beat(coarse_patient.heart, conductor, kind, seeded("small"))
        for kind in ("sinus", "left_block", "right_block", "focal")
    }


@pytest.fixture(scope="session")
def oxford(data):
    folder = data / "cases" / "oxford-dti004"
    electrodes = forward.read_electrodes(folder / "electrodes.csv")
    return forward.make_patient(forward.read_heart(folder / "heart.nii.gz"), electrodes=electrodes)


@pytest.fixture(scope="session")
def heart_model():
    """The built-in heart with outflow tracts and a conduction system."""
    return forward.HeartModel(forward.make_patient(forward.make_heart(outflow=True)))
