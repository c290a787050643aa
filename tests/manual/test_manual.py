"""Run every block of the manual, a page at a time and on coarse grids."""

import os
import re
import runpy
import shlex
import shutil
import signal
import socket
import subprocess
import sys
from argparse import ArgumentParser
from contextlib import suppress
from pathlib import Path

import pytest
from typer.main import get_command
from typer.testing import CliRunner

import calib
import forward
from calib.cli.main import app
from tests.experiments.small_sizes import SMALL
from tests.helpers.coarse_grids import SPACING_MM, coarsen
from tests.helpers.waiting import HANG_S
from tests.manual.manual_blocks import PAGES, ROOT, TUTORIALS, anchors, blocks, prose
from tests.manual.manual_files import write_files

pytestmark = pytest.mark.slow

BIN = Path(sys.executable).parent
NOT_OURS = {"--help", "--gpus-per-task"}  # any program's, and SLURM's
COMMANDS = get_command(app).commands


def name_of(page):
    return page.relative_to(ROOT).as_posix()


@pytest.fixture(scope="session")
def files(tmp_path_factory):
    write_files(folder := tmp_path_factory.mktemp("manual"))
    return folder


@pytest.fixture
def quick(files, tmp_path, monkeypatch):
    """Work in a folder of those files, with every grid coarse and every recipe short."""
    shutil.copytree(files, tmp_path, dirs_exist_ok=True)
    shutil.copytree(ROOT / "datasets", tmp_path / "datasets")
    monkeypatch.chdir(tmp_path)
    coarsen(monkeypatch)
    with forward.limit_threads(1):
        yield


def run_command(words):
    match words:
        case ["ecgcalib", name, *rest]:
            if name == "generate":
                Path(rest[rest.index("--out") + 1]).unlink(missing_ok=True)
            if name == "cohort":
                rest += ["--spacing", str(SPACING_MM)]
            done = CliRunner().invoke(app, [name, *rest], catch_exceptions=False)
            assert done.exit_code == 0 and done.stdout, (words, done.stderr)
        case ["python", "-m", "experiments.study", "--quick"]:
            command = [sys.executable, *words[1:], "--workers", "1"]
            subprocess.run(command, check=True, env=os.environ | {"PYTHONPATH": str(ROOT)})
            assert "| MARS |" in Path("out/study-quick/tables.md").read_text("utf-8")
        case ["python", "-m", module, *rest]:
            start_experiment(module, rest)
        case ["pip", "install", "."]:
            install = [sys.executable, "-m", "pip", "install", "-q", "--no-deps", "-t", "site"]
            subprocess.run([*install, ROOT], check=True)
            shipped = {path.name for path in Path("site").rglob("*")}
            assert {"clinical.nc", "activation.js", "__init__.pyi"} <= shipped
            assert "datasets" not in shipped
        case ["make", target]:
            lines = [line.split() for line in (ROOT / ".ci/run").read_text().splitlines()]
            assert any(line[:1] == ["make"] and target in line for line in lines), "CI runs it"
        case _:
            pytest.fail(f"Teach this test to run {words}")


class Parsed(Exception):
    pass


def start_experiment(module, arguments):
    """Only as far as its arguments, since tests/experiments runs each in a small size."""
    assert module.removeprefix("experiments.") in {*SMALL, "experiments", "study"}
    path = ROOT.joinpath(*module.split("."))
    source = path / "__main__.py" if path.is_dir() else path.with_suffix(".py")
    parse, parses = ArgumentParser.parse_args, "parse_args" in source.read_text("utf-8")

    def stop(parser):
        raise Parsed(parse(parser, arguments))

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(ArgumentParser, "parse_args", stop)
        with suppress(Parsed):
            runpy.run_path(str(source), run_name="__main__" if parses else "experiment")


def run_batch_job(script):
    """With stand-ins for SLURM, which put one worker on this machine's loopback."""
    with socket.create_server(("127.0.0.1", 0)) as free:
        port = free.getsockname()[1]
    stand_ins = 'srun() { "$@"; }; hostname() { echo 127.0.0.1; }\n'
    script = re.sub(r"(?<=--death-timeout )\d+", str(HANG_S), script.replace("8786", str(port)))
    # The command and the worker wait for the scheduler, however slowly that starts.
    unhurried = {"DASK_DISTRIBUTED__COMM__TIMEOUTS__CONNECT": f"{HANG_S}s"}
    Path("recipe.toml").write_text(f"hearts = 1\nsimulations = 5\nspacing_mm = {SPACING_MM}")
    Path("set.nc").rename("earlier.nc")
    with subprocess.Popen(
        ["bash", "-c", stand_ins + script],
        env=os.environ | unhurried | {"PATH": f"{BIN}{os.pathsep}{os.environ['PATH']}"},
        start_new_session=True,
    ) as job:
        try:
            assert job.wait(HANG_S) == 0
        finally:
            os.killpg(job.pid, signal.SIGKILL)  # as SLURM does when the script ends
    assert calib.read_training_set("set.nc").qrs_ms.count() == 5
    Path("earlier.nc").replace("set.nc")


@pytest.mark.parametrize("page", [page for page in PAGES if blocks(page)], ids=name_of)
def test_every_block_runs(page, quick):
    names = {"__name__": "__main__"}
    for block in blocks(page):
        if block.file:
            Path(block.file).write_text(block.text, "utf-8")
    for block in blocks(page):
        if block.language == "python":
            assert not re.search(r"(from|import) (calib|forward)\.", block.text), "not public"
            exec(compile(block.text, name_of(page), "exec"), names)
        elif block.language in ("sh", "console"):
            for words in block.commands:
                run_command(words)
        elif block.language == "bash":
            run_batch_job(block.text)
        else:
            assert block.file or block.language in ("text", "{toctree}"), f"Nothing runs: {block}"
    if page in TUTORIALS:
        (picture,) = Path().rglob("*.png")
        assert picture.stat().st_size > 10_000


@pytest.mark.parametrize("page", PAGES, ids=name_of)
def test_the_prose_names_what_exists(page):
    text = prose(page)
    for command in re.findall(r"`(python -m experiments[^`]+)`", text):
        run_command(shlex.split(command))
    for target, anchor in re.findall(r"\]\((?!https:)([^)#]*)(?:#([^)]+))?\)", text):
        assert (linked := page.parent / (target or page.name)).exists(), target
        assert not anchor or anchor in anchors(linked), (target, anchor)
    for package, name in re.findall(r"`(calib|forward)\.(\w+)", text):
        assert name in sys.modules[package].__all__, name
    known = {
        flag
        for command in COMMANDS.values()
        for option in command.params
        for flag in (*option.opts, *option.secondary_opts)
    }
    scripts = "".join(path.read_text("utf-8") for path in ROOT.glob("experiments/**/*.py"))
    for flag in set(re.findall(r"`(?:\w+ )*(--[a-z-]+)", text)) - NOT_OURS:
        assert flag in known or f'"{flag}"' in scripts, flag


def test_the_python_page_lists_every_public_name():
    listed = set(re.findall(r"`(?:\w+\.)?(\w+)`", prose(ROOT / "docs/reference/python.md")))
    assert {*calib.__all__, *forward.__all__} - listed == set()


def test_the_promised_members_exist():
    rows = re.findall(
        r"^\| `(\w+)\.(\w+)` \|(.*)", prose(ROOT / "docs/reference/python.md"), re.MULTILINE
    )
    assert len(rows) > 10
    for package, name, members in rows:
        kind = getattr(sys.modules[package], name)
        fields = getattr(kind, "__dataclass_fields__", kind.__annotations__)
        assert set(re.findall(r"`(\w+)`", members)) <= {*dir(kind), *fields}


def test_every_example_of_a_duration_and_an_axis_is_within_reach(patient):
    text = "".join(page.read_text("utf-8") for page in PAGES)
    examples = set(re.findall(r"(?:--qrs |,,)(\d+)(?: --axis |,)(-?\d+)", text))
    assert examples
    for qrs_ms, axis_deg in examples:
        result = calib.calibrate(heart=patient, qrs_ms=float(qrs_ms), axis_deg=float(axis_deg))
        assert (result.status, result.warnings) == ("ok", ())
