"""Digests of inputs and of the code, by which finished work is recognised."""

import hashlib
import os
from collections.abc import Iterable
from functools import cache
from pathlib import Path

import numpy as np
import scipy


def digest(text: str, files: Iterable[Path]) -> str:
    """SHA-256 of `text` and of each file's suffix and content."""
    total = hashlib.sha256(text.encode())
    for path in files:
        with path.open("rb") as file:
            total.update(os.fsencode(path.suffix) + hashlib.file_digest(file, "sha256").digest())
    return total.hexdigest()


@cache
def code_digest(*packages: str) -> str:
    """SHA-256 of these installed packages' sources and models, and NumPy's and SciPy's versions."""
    root = Path(__file__).parents[2]
    files = [path for name in packages for path in (root / name).rglob("*")]
    sources = sorted(path for path in files if path.suffix in (".py", ".nc", ".npz", ".json"))
    return digest(f"{np.__version__} {scipy.__version__}", sources)
