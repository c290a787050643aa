"""What is compiled, and when."""

import tomllib

import numba
import pytest
from packaging.requirements import Requirement

from forward.support.compiling import sources
from tests.helpers.fresh_python import NOTICE, run, uncompiled_copy
from tests.helpers.places import ROOT

# A numba whose kernels keep their cache to themselves.
CLOSED_NUMBA = """
import numba
real = numba.njit
def closed(**options):
    return lambda function: real(**options)(function).__call__
numba.njit = closed
import forward.support.compiling
numba.njit = real
"""


@pytest.mark.parametrize(
    ("prelude", "notices"), [("", [1, 0, 1]), (CLOSED_NUMBA, [0, 0, 0])], ids=["known", "closed"]
)
def test_a_kernel_is_compiled_once_and_again_when_an_import_changes(prelude, notices, tmp_path):
    copy = uncompiled_copy(tmp_path)
    (copy / "forward/size.py").write_text("SIZE = 2")
    (copy / "forward/scaling.py").write_text(
        "from forward.support.compiling import compiled\nfrom forward.size import SIZE\n"
        "@compiled()\ndef scale(x): return SIZE * x"
    )
    script = prelude + "from forward.scaling import scale; print(scale(5))"
    runs = [run(script, copy), run(script, copy)]
    (copy / "forward/size.py").write_text("SIZE = 30")
    runs.append(run(script, copy))
    assert [int(each.stdout) for each in runs] == [10, 10, 150]
    assert [each.stderr.count(NOTICE) for each in runs] == notices
    assert len(list(copy.rglob("scaling.*.nbc"))) == 2


def test_numba_has_an_upper_bound():
    needs = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]["dependencies"]
    (allowed,) = (each.specifier for each in map(Requirement, needs) if each.name == "numba")
    assert numba.__version__ in allowed and "0.999" not in allowed


@pytest.mark.parametrize(
    "statement",
    [
        "from forward.sizes import size",
        "from forward.sizes import (\n    other,\n    size as renamed,\n)",
        "import forward.sizes.size as size",
        "from .sizes.size import SIZE",
        "from .sizes import size",
        "from forward.sizes.other import SIZE",
        "try:\n    import missing\nexcept ImportError:\n    from forward.sizes.size import SIZE",
        "def build():\n    from forward.sizes.size import SIZE",
    ],
)
def test_every_form_of_import_counts_towards_a_kernels_version(statement, tmp_path):
    (tmp_path / "forward/sizes").mkdir(parents=True)
    (tmp_path / "forward/kernel.py").write_text(statement)
    (tmp_path / "forward/sizes/other.py").write_text("from .size import SIZE")
    (tmp_path / "forward/sizes/size.py").write_text("from . import other\nSIZE = 2")
    (tmp_path / "forward/sizes/unused.py").write_text("")
    found = {path.stem for path in sources("forward.kernel", tmp_path)}
    assert found == {"kernel", "size", "other"}
