"""Numba kernels that are compiled once, kept on disk, and never stale."""

import ast
import logging
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import cache, partial
from importlib.util import resolve_name
from pathlib import Path
from pickle import UnpicklingError
from typing import Any

from numba import njit

from forward.support.digests import digest

_ROOT = Path(__file__).parents[2]
_PACKAGES = ("forward", "calib")
_CACHE_METHODS = ("load_overload", "save_overload", "flush")


def compiled(**options: Any) -> Callable[[Callable[..., Any]], Any]:
    """Decorate a numba kernel: `njit` without the GIL, and cached on disk.

    The cache lies beside the source, or else in the user's cache folder.
    """

    def decorate(function: Callable[..., Any]) -> Any:
        # Numba watches only a kernel's own file, though it also builds in what that imports.
        function.__qualname__ += f"_{source_version(function.__module__)}"
        jit = partial(njit, nogil=True, no_cfunc_wrapper=True, **options)
        try:
            kernel = jit(cache=True)(function)
        except RuntimeError:  # no folder can be written
            kernel = jit()(function)
        # The cache is private to numba. Where it is not as we know it, it is left to itself.
        if all(hasattr(getattr(kernel, "_cache", None), name) for name in _CACHE_METHODS):
            kernel._cache = _KernelCache(kernel._cache)
        return kernel

    return decorate


def inner(**options: Any) -> Callable[[Callable[..., Any]], Any]:
    """Decorate what only kernels may call. It compiles sooner, and is cached as a part of them."""
    return njit(no_cpython_wrapper=True, no_cfunc_wrapper=True, **options)


@cache
def announce() -> None:
    """Tell the user, once in a process, that kernels are being compiled."""
    logging.getLogger("ecgcalib").warning(
        "Compiling for this machine, which can take a minute. Later runs skip this."
    )


@cache
def source_version(module: str) -> str:
    """A short digest of `module` and of all that it imports from the project."""
    return digest("", sorted(sources(module)))[:8]


def sources(module: str, root: Path = _ROOT) -> set[Path]:
    """The module's file, and those of the project's modules that it imports, however indirectly."""
    seen, waiting = set(), [module]
    while waiting:
        if (name := waiting.pop()) not in seen and name != __name__ and _file(name, root):
            seen.add(name)
            waiting += _imports(name, root)
    return {path for name in seen if (path := _file(name, root))}


@cache
def _file(module: str, root: Path) -> Path | None:
    place = root.joinpath(*module.split("."))
    paths = (place.with_suffix(".py"), place / "__init__.py")
    return next((path for path in paths if path.is_file()), None)


@cache
def _imports(module: str, root: Path) -> list[str]:
    """Every name in the project that `module` imports and that could be a module."""
    path = _file(module, root)
    assert path is not None
    package = module if path.stem == "__init__" else module.rpartition(".")[0]
    names = []
    for statement in _statements(ast.parse(path.read_bytes())):
        if isinstance(statement, ast.Import):
            names += [alias.name for alias in statement.names]
        elif isinstance(statement, ast.ImportFrom):
            origin = resolve_name("." * statement.level + (statement.module or ""), package)
            names += [origin, *(f"{origin}.{alias.name}" for alias in statement.names)]
    return [name for name in names if name.partition(".")[0] in _PACKAGES]


def _statements(parent: ast.AST) -> Iterator[ast.AST]:
    """Every statement under `parent`. It skips expressions, so is far quicker than `ast.walk`."""
    for block in ("body", "orelse", "finalbody", "handlers", "cases"):
        for statement in getattr(parent, block, ()):
            yield statement
            yield from _statements(statement)


class _KernelCache:
    """Numba's cache on disk, which here only ever saves time: without it, the kernel compiles."""

    def __init__(self, disk: Any) -> None:
        self._disk = disk

    def __getattr__(self, name: str) -> Any:
        return getattr(self._disk, name)

    def load_overload(self, *arguments: Any, **keywords: Any) -> Any:
        try:
            found = self._disk.load_overload(*arguments, **keywords)
        except (OSError, EOFError, UnpicklingError):
            found = None
            with suppress(OSError):
                self._disk.flush()
        if found is None:
            announce()
        return found

    def save_overload(self, *arguments: Any, **keywords: Any) -> None:
        with suppress(OSError):
            self._disk.save_overload(*arguments, **keywords)
