import os
from pathlib import Path

import pytest


@pytest.fixture(scope="session")
def data():
    """The folder of real ECGs and hearts, which is not part of the repository."""
    default = Path(__file__).parents[2] / "shared" / "data"
    folder = Path(os.environ.get("ECGCALIB_DATA", default))
    if not folder.is_dir():
        reason = f"no real data in {folder}; set ECGCALIB_DATA"
        (pytest.fail if os.environ.get("CI") else pytest.skip)(reason)
    return folder
