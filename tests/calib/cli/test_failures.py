"""A full disk, a lack of memory, Ctrl-C and a second run lose nothing."""

import os
import shutil
import signal
import subprocess
import sys
from pathlib import Path

import pytest

import calib
from calib.cohort import one_patient
from calib.training import rows
from tests.helpers.commands import BEAT, records, run
from tests.helpers.limits import contents, disk_full_at
from tests.helpers.places import STORED_FILES
from tests.helpers.waiting import HANG_S, press_ctrl_c, unending_program

PROGRAM = Path(sys.executable).with_name("ecgcalib")
GRID = ("--spacing", 4)
TARGET = ("--qrs", 100, "--axis", 50, *GRID)
SET = STORED_FILES / "set-1.nc"
# Each writes a file of over 10 kB, and in most a smaller one first.
WRITERS = {
    "calibrate": ("calibrate", *TARGET),
    "simulate": ("simulate", *BEAT, *GRID),
    "resolution": ("resolution", "--segments", *GRID),
    "export": ("export", STORED_FILES / "calibration-1"),
    "train": ("train", SET),
    "evaluate": ("evaluate", SET),
    "uncertainty": ("uncertainty", SET, "--bins", 2),
}

# Prints a line as each chunk of a training set is safe on the disk.
TELL_CHUNKS = """
from calib.training.checkpoint import Checkpoint
put = Checkpoint.put
Checkpoint.put = lambda *given: put(*given) or print("kept", flush=True)
"""


def assert_one_error(result, words):
    (line,) = (line for line in result.stderr.splitlines() if not line.startswith("warning"))
    assert (result.exit_code, result.stdout) == (2, "")
    assert line.startswith("error: ") and words in line and ".part" not in line


def write_table(folder, count):
    lines = (f"p{row},{90 + 5 * row},40\n" for row in range(count))
    (folder / "table.csv").write_text("id,qrs,axis\n" + "".join(lines))
    return "cohort", folder / "table.csv", *GRID, "--out", folder / "out"


@pytest.mark.parametrize("name", WRITERS)
def test_a_full_disk_keeps_an_earlier_result_and_leaves_nothing_else(name, tmp_path):
    records(*WRITERS[name], "--out", tmp_path / "earlier")
    before = contents(tmp_path)
    largest = max(len(content or b"") for content in before.values())
    for out, size in (("earlier", largest - 300), ("new/deep", 500)):
        with disk_full_at(size):
            result = run(*WRITERS[name], "--out", tmp_path / out)
        assert_one_error(result, "Make room")
        assert contents(tmp_path) == before


@pytest.mark.slow
def test_a_full_disk_stops_a_cohort_at_once_and_keeps_its_summaries(tmp_path):
    command = (*write_table(tmp_path, 2), "--workers", 1)
    records(*command)
    before = contents(tmp_path)
    with disk_full_at(150_000):
        result = run(*command, "--seed", 1)
    assert_one_error(result, "p0 cannot be written")
    assert contents(tmp_path) == before
    assert [record["reused"] for record in records(*command)] == [True, True]


@pytest.mark.slow
@pytest.mark.parametrize("workers", [0, 2])
def test_the_program_survives_a_full_disk_with_nothing_compiled(workers, tmp_path):
    """Its caches fill the disk too. With workers, the command is a cohort."""
    command = (*write_table(tmp_path, 2), "--workers", workers)
    environment = dict(os.environ)
    if not workers:
        command = ("calibrate", *TARGET, "--out", tmp_path / "out")
        environment |= {"NUMBA_CACHE_DIR": str(tmp_path / "kernels")}
    with disk_full_at(150_000):
        done = subprocess.run(
            [PROGRAM, *map(str, command)], env=environment, capture_output=True, text=True
        )
    assert done.returncode == 2 and "Traceback" not in done.stderr
    assert done.stderr.count("error: ") == 1 and "Make room" in done.stderr
    assert not [path for path in tmp_path.rglob("*") if path.suffix in (".json", ".part")]


@pytest.mark.slow
@pytest.mark.skipif(not Path("/dev/full").exists(), reason="needs a device that is always full")
def test_standard_output_on_a_full_disk():
    with Path("/dev/full").open("w") as full:
        command = [PROGRAM, "uncertainty", SET, "--bins", "2"]
        done = subprocess.run(command, stdout=full, stderr=subprocess.PIPE, text=True)
    assert done.returncode == 2
    assert done.stderr.startswith("error: Standard output") and done.stderr.count("\n") == 1


@pytest.mark.parametrize(
    ("command", "reader"),
    [("anatomy", "forward.preparation.read_heart"), ("measure", "calib.read_ecg")],
)
def test_an_unforeseen_error_ends_no_batch_and_quotes_nothing(command, reader, monkeypatch):
    def fail(path, *arguments, **keywords):
        raise KeyError("Jane Doe")

    monkeypatch.setattr(reader, fail)
    lines = records(command, "first", "second", exit_code=2)
    assert [line["file"] for line in lines] == ["first", "second"]
    assert all("KeyError in " in line["error"] and "Doe" not in line["error"] for line in lines)


def exhaust_memory(*arguments, **keywords):
    raise MemoryError


def test_a_lack_of_memory_while_saving_keeps_the_earlier_result(tmp_path, monkeypatch):
    out = shutil.copytree(STORED_FILES / "calibration-1", tmp_path / "out")
    before = contents(tmp_path)
    monkeypatch.setattr("calib.output.pages.report.make_figures", exhaust_memory)
    assert_one_error(run("calibrate", *TARGET, "--out", out), "not enough memory")
    assert contents(tmp_path) == before


@pytest.mark.slow
def test_a_lack_of_memory_is_no_row_of_a_training_set(tmp_path, monkeypatch):
    recipe, sweep = tmp_path / "recipe.toml", rows.sweep_variants
    recipe.write_text("hearts = 1\nsimulations = 22\nspacing_mm = 4\npreset = 'paper'")
    command = ("generate", recipe, "--out", tmp_path / "set.nc", "--workers", 1)
    with monkeypatch.context() as patch:
        patch.setattr(
            rows, "sweep_variants", lambda c, b: (sweep if c[2:] else exhaust_memory)(c, b)
        )
        assert_one_error(run(*command), "not enough memory")
    assert "Resuming with 20 of 22" in run(*command).stderr
    assert calib.read_training_set(tmp_path / "set.nc").qrs_ms.count() == 22


@pytest.mark.slow
@pytest.mark.parametrize("disguise", [SystemError, ImportError, None])
def test_ctrl_c_in_any_disguise_is_no_patients_failure(disguise, tmp_path, monkeypatch):
    """Compiled code turns the interrupt into another error, or drops it."""
    calibrate, command = one_patient.calibrate, (*write_table(tmp_path, 3), "--workers", 1)

    def struck(*arguments, **keywords):
        try:
            if keywords["qrs_ms"] == 95:
                press_ctrl_c()
        except KeyboardInterrupt:
            if disguise:
                raise disguise from None
        return calibrate(*arguments, **keywords)

    with monkeypatch.context() as patch:
        patch.setattr(one_patient, "calibrate", struck)
        result = run(*command)
    assert result.exit_code == 130 and "the same command resumes" in result.stderr
    assert not (tmp_path / "out" / "results.csv").exists()
    assert [record["reused"] for record in records(*command)] == [True, False, False]


@pytest.mark.slow
@pytest.mark.parametrize(("workers", "stop"), [(1, "SIGINT"), (1, "SIGTERM"), (2, "SIGINT")])
def test_a_real_signal_stops_a_run_that_then_resumes(workers, stop, tmp_path):
    """The run is mostly in its kernels, and a terminal signals the workers too."""
    (tmp_path / "recipe.toml").write_text("hearts = 1\nsimulations = 160\nspacing_mm = 3")
    command = ["generate", "recipe.toml", "--out", "set.nc", "--workers", str(workers)]
    program = unending_program("calib.training.generation.write_with_signals", 1, TELL_CHUNKS)
    options = {"cwd": tmp_path, "stderr": subprocess.PIPE, "text": True}
    # A batch system's job cannot be reached by Ctrl-C, and must still end on SIGTERM.
    deaf = ["sh", "-c", 'trap "" INT; exec "$@"', "sh"] * (stop == "SIGTERM")
    with subprocess.Popen(
        [*deaf, *program, *command], stdout=subprocess.PIPE, start_new_session=True, **options
    ) as process:
        assert process.stdout.readline() == "kept\n"
        os.killpg(process.pid, getattr(signal, stop))
        said = process.communicate(timeout=HANG_S)[1]
    assert process.returncode == 130 and "Traceback" not in said and "resumes" in said
    assert "Resuming with" in subprocess.run([PROGRAM, *command], check=True, **options).stderr
    assert calib.read_training_set(tmp_path / "set.nc").qrs_ms.count() == 160


@pytest.mark.slow
def test_a_second_cohort_is_kept_out_of_a_folder_in_use(tmp_path):
    command, seen = (*write_table(tmp_path, 1), "--workers", 1), []

    def start_another(count):
        if not seen:
            seen.append(subprocess.run([PROGRAM, *map(str, command)], capture_output=True))

    grid = {"spacing_mm": 4.0}
    calib.calibrate_cohort(
        command[1], tmp_path / "out", patient=grid, workers=1, progress=start_another
    )
    assert seen[0].returncode == 2 and b"Another run is writing" in seen[0].stderr
    assert records(*command)[0]["reused"]
