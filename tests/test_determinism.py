"""What a test draws, and whether it passes, depends on neither the clock nor the other tests."""

import os
import re
from pathlib import Path

from tests.helpers.fresh_python import run
from tests.helpers.places import ROOT

DRAWS = """
import tests.conftest
from hypothesis import given, settings, strategies
{imports}
@settings(max_examples=200)
@given(strategies.integers(0, 10**6))
def draw(number):
    print(number)
draw()
"""


def test_hypothesis_draws_the_same_whatever_is_imported(tmp_path):
    (tmp_path / "sizes.py").write_text(f"SIZES = {list(range(1000, 900_000, 7919))}")
    path = f"{ROOT}{os.pathsep}{tmp_path}"
    without, imported = (
        run(DRAWS.format(imports=line), tmp_path, PYTHONPATH=path).stdout
        for line in ("", "import sizes")
    )
    assert without == imported != ""


def test_no_test_has_a_sleep_or_a_time_limit_of_its_own():
    timed = re.compile(r"\bsleep\(|timeout=\d|\.(wait|join)\(\d|perf_counter|monotonic|time\.time")
    files = set((ROOT / "tests").rglob("*.py")) - {
        ROOT / "tests/helpers/waiting.py",
        Path(__file__),
    }
    assert [path for path in files if timed.search(path.read_text("utf-8"))] == []
