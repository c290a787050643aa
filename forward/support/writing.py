"""Write files whole or not at all, so that no failure costs an earlier result."""

import errno
import glob
import os
import re
import shutil
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from itertools import count
from pathlib import Path

from forward.errors import DiskFullError, InputError
from forward.support.interrupts import uninterrupted

_NO_ROOM = ("ENOSPC", "EDQUOT", "EFBIG")
# A scratch file is named for its process and its number there, so that threads never share one.
_numbers = count()
_in_use: set[str] = set()
_held: set[Path] = set()


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Yield a scratch path that takes the place of `path` only if the block succeeds."""
    with writing(path), _scratch(path.parent, path.name) as scratch:
        yield scratch
        _flush(scratch)
        scratch.replace(path)


@contextmanager
def replacing_files(folder: Path, outdated: Iterable[str] = (), last: str = "") -> Iterator[Path]:
    """Yield a scratch folder, whose files move into `folder` only if the block succeeds.

    Args:
        outdated: Files of `folder` to remove just before the move, with subfolders that they empty.
        last: The file whose presence says that the rest are whole. It leaves first and comes last.
    """
    with locked(folder), writing(folder), _scratch(folder, "ecgcalib") as scratch:
        scratch.mkdir()
        yield scratch
        files = [path.relative_to(scratch) for path in scratch.rglob("*") if path.is_file()]
        for file in files:
            _flush(scratch / file)
            if (folder / file).is_dir():
                raise InputError(f"{folder / file} is a folder. Choose another place.")
            check_folder((folder / file).parent)
        with uninterrupted():
            for name in filter(None, (last, *outdated)):
                (folder / name).unlink(missing_ok=True)
                with suppress(OSError):
                    for emptied in Path(name).parents[:-1]:
                        (folder / emptied).rmdir()
            for file in sorted(files, key=lambda file: (str(file) == last, file)):
                (folder / file).parent.mkdir(parents=True, exist_ok=True)
                (scratch / file).replace(folder / file)


@contextmanager
def writing(place: Path | str) -> Iterator[None]:
    """Turn the system's refusal to write at `place` into an `InputError` with a remedy."""
    try:
        yield
    except (OSError, DiskFullError) as error:
        # An inner write failed on a scratch file, whose name means nothing to the user.
        cause = error.__cause__ if isinstance(error, DiskFullError) else error
        if not isinstance(cause, OSError):
            raise
        failure = f"{place} cannot be written: {cause.strerror or cause}."
        if errno.errorcode.get(cause.errno or 0) in _NO_ROOM:
            raise DiskFullError(
                f"{failure} Make room on the disk, or choose another place."
            ) from cause
        raise InputError(f"{failure} Choose another place.") from None


def check_folder(folder: Path) -> None:
    """Fail if `folder` can be neither written to nor created."""
    with writing(folder):
        nearest = next(place for place in (folder, *folder.absolute().parents) if place.exists())
    if not nearest.is_dir() or not os.access(nearest, os.W_OK):
        raise InputError(f"{nearest} is not a folder that can be written to. Choose another place.")


@contextmanager
def locked(folder: Path, name: str = "", required: bool = False) -> Iterator[None]:
    """Keep every other run out of `folder`, or away from its file `name`, and leave nothing there.

    The lock ends with the process, however that ends. A process may take its own lock again. On a
    file system without locks the block runs all the same, unless the lock is `required`.
    """
    from filelock import FileLock, Timeout

    check_folder(folder)
    path = folder.resolve() / f"{f'.{name}' if name else ''}.lock"
    if path in _held:
        yield
        return
    with ExitStack() as stack:
        try:
            with writing(folder / name), uninterrupted():
                stack.enter_context(_made(folder))
                try:
                    stack.enter_context(FileLock(path).acquire(timeout=0))
                except Timeout:
                    raise InputError(
                        f"Another run is writing {folder / name}. Wait for it, or choose another "
                        "place."
                    ) from None
                stack.callback(_remove, path)
                _held.add(path)
                stack.callback(_held.discard, path)
        except NotImplementedError:
            stack.callback(_remove, path)
            if required:
                raise InputError(
                    f"{folder} cannot be locked. Choose a place on a file system that has file "
                    "locks."
                ) from None
        yield


@contextmanager
def _made(folder: Path) -> Iterator[None]:
    """Make `folder`. Afterwards, remove what was made for it and stayed empty."""
    made = [place for place in (folder, *folder.absolute().parents) if not place.exists()]
    try:
        folder.mkdir(parents=True, exist_ok=True)
        yield
    finally:
        with uninterrupted(), suppress(OSError):
            for place in made:
                place.rmdir()


@contextmanager
def _scratch(folder: Path, name: str) -> Iterator[Path]:
    """A free path in `folder`. It goes afterwards, with any folder made for it that stays empty."""
    scratch = folder / f".{name}.{os.getpid()}-{next(_numbers)}.part"
    with _made(folder):
        try:
            _in_use.add(scratch.name)
            _remove_abandoned(folder, name)
            _remove(scratch)  # a killed process may have had this one's id
            yield scratch
        finally:
            with uninterrupted():
                _remove(scratch)
                _in_use.discard(scratch.name)


def _remove_abandoned(folder: Path, name: str) -> None:
    """Remove the scratch files of processes that were killed."""
    for path in folder.glob(f".{glob.escape(name)}.*.part"):
        found = re.fullmatch(rf"\.{re.escape(name)}\.(\d{{1,9}})(-\d+)?\.part", path.name)
        if found and path.name not in _in_use:
            from psutil import pid_exists

            if int(found[1]) == os.getpid() or not pid_exists(int(found[1])):
                _remove(path)


def _remove(path: Path) -> None:
    shutil.rmtree(path, ignore_errors=True)
    with suppress(OSError):
        path.unlink()


def _flush(path: Path) -> None:
    """Force a file to disk. Some systems report a full disk only then.

    A power cut could otherwise empty the file.
    """
    with path.open("rb+") as file:
        os.fsync(file.fileno())
