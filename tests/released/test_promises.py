"""A program that was written against a release keeps working. Never edit the JSON files."""

import json
import re
from dataclasses import fields, is_dataclass
from importlib import import_module
from pathlib import Path
from pkgutil import resolve_name

import pytest

from tests.helpers.places import ROOT, STORED_FILES
from tests.released import surface

RELEASES = sorted(Path(__file__).parent.glob("*.json"))


@pytest.fixture(params=RELEASES, ids=lambda path: path.stem)
def released(request):
    return json.loads(request.param.read_text())


def assert_accepts_old_calls(function, then):
    now = surface.signature(function)
    positional = [each for each in then if each[1] == "POSITIONAL_OR_KEYWORD"]
    assert now[: len(positional)] == positional, function
    assert all(each in now for each in then), function
    assert all(default is not None for *_, default in (e for e in now if e not in then)), function


def test_every_name_keeps_its_import_path_signature_and_members(released):
    assert len(released["names"]) >= 59
    for key, then in released["names"].items():
        value = resolve_name(key.replace(".", ":"))
        assert getattr(import_module(then["module"]), key.partition(".")[2]) is value
        if "signature" in then:
            assert_accepts_old_calls(value, then["signature"])
        own = {each.name for each in fields(value)} if is_dataclass(value) else set()
        for member, parameters in then.get("members", {}).items():
            assert member in own or hasattr(value, member), (key, member)
            if parameters is not None:
                assert_accepts_old_calls(getattr(value, member), parameters)


def test_every_command_keeps_its_flags(released):
    now = surface.flags()
    for command, then in released["flags"].items():
        assert then.items() <= now[command].items(), command


@pytest.fixture(scope="module")
def outputs(tmp_path_factory):
    return surface.outputs(tmp_path_factory.mktemp("outputs"), STORED_FILES)


@pytest.mark.slow
def test_every_command_keeps_its_keys_and_files(released, outputs):
    for run, then in released["outputs"].items():
        assert set(then["keys"]) <= set(outputs[run]["keys"]), run
        assert set(then["files"]) <= set(outputs[run]["files"]), run
        columns = then.get("columns", [])
        assert outputs[run].get("columns", [])[: len(columns)] == columns


def reference(page, heading=None):
    """What a reference page, or one section of it, sets as code: whole, and word by word."""
    text = (ROOT / "docs/reference" / f"{page}.md").read_text("utf-8")
    if heading:
        text = text.split(f"\n## {heading}\n")[1].split("\n## ")[0]
    spans = re.findall(r"`([^`\n]+)`", text)
    return {*spans, *re.findall(r"\w+", " ".join(spans))}


@pytest.mark.slow
def test_the_reference_has_every_key_file_and_column_under_its_command(outputs):
    calibration = reference("results", "A calibration") | reference("recipes", "Recipes")
    prediction = reference("results", "A prediction")
    elsewhere = {
        "calibrate": calibration,
        "predict": prediction,
        "export": reference("exports", "A calibration"),
        "cohort": calibration | prediction | reference("outputs", "cohort"),
    }
    missing = {}
    for run, found in outputs.items():
        command = run.split()[0]
        names = {key.split(".")[-1] for key in found["keys"] if "doubts" not in key}
        names -= {"warnings"}
        files = (Path(file).name for file in found["files"] if "." in file)
        names |= {re.sub(r"_\d+", "_N", file) for file in files}
        names |= {re.sub("_(low|high)$", "", column) for column in found.get("columns", [])}
        if unknown := names - (elsewhere.get(command) or reference("outputs", command)):
            missing[run] = unknown
    assert not missing, missing
    assert {run.split()[0] for run in outputs} == set(surface.flags()) - {"demo"}
