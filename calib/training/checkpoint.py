"""The finished chunks of an unfinished run, in an SQLite file beside its output.

A chunk is one transaction under its own key, so no interruption leaves half of one or two of it.
"""

import json
import sqlite3
import zlib
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager
from io import BytesIO
from pathlib import Path
from typing import Any

import numpy as np

from forward.errors import InputError
from forward.support.writing import writing

Key = tuple[int, int]
"""A chunk's heart, and the first of that heart's rows in it."""

Identity = dict[str, Any]
"""All that a run's rows depend on: its stored recipe, and the entries below."""

FORWARD_MODEL, VERSION, CODE = "the forward model", "the version", "the code"


class Checkpoint:
    """The store of one run's finished chunks, which `open_checkpoint` yields."""

    def __init__(self, database: sqlite3.Connection) -> None:
        self._database = database

    def keys(self) -> set[Key]:
        """The chunks that are finished."""
        return set(self._database.execute("SELECT heart, start FROM chunks"))

    def put(self, key: Key, chunk: dict[str, Any]) -> None:
        """Keep a chunk's arrays by name."""
        packed = BytesIO()
        np.savez(packed, **chunk)
        content = packed.getbuffer()
        self._database.execute(
            "INSERT INTO chunks VALUES (?, ?, ?, ?)", (*key, zlib.crc32(content), content)
        )

    def get(self, key: Key) -> Any:
        """The chunk's arrays by name, each unpacked when it is asked for, or None."""
        query = "SELECT content FROM chunks WHERE heart = ? AND start = ?"
        found = self._database.execute(query, key).fetchone()
        return found and np.load(BytesIO(found[0]))


@contextmanager
def open_checkpoint(
    out: Path, identity: Identity, set_aside: Callable[[Identity, Checkpoint], None]
) -> Iterator[Checkpoint]:
    """Start or resume the run that will write `out`, whose rows depend on `identity` alone.

    Rows that other code made are never resumed: they go to `set_aside`, and the run starts anew.
    The file is removed if the block succeeds, or fails with nothing to keep.
    """
    path, spent = out.with_name(f"{out.name}.partial"), False
    try:
        with writing(out):
            out.parent.mkdir(parents=True, exist_ok=True)
        with closing(sqlite3.connect(path, timeout=0, isolation_level=None)) as database:
            _begin(database, path, json.loads(json.dumps(identity)), set_aside)
            checkpoint = Checkpoint(database)
            try:
                yield checkpoint
                spent = True
            finally:
                spent = spent or not checkpoint.keys()
    except sqlite3.Error as error:
        raise InputError(_advice(path, error)) from None
    finally:
        if spent:
            path.unlink(missing_ok=True)


def _begin(
    database: sqlite3.Connection,
    path: Path,
    identity: Identity,
    set_aside: Callable[[Identity, Checkpoint], None],
) -> None:
    # The lock is held until the process ends, however it ends.
    database.execute("PRAGMA locking_mode = EXCLUSIVE")
    database.execute("BEGIN EXCLUSIVE")
    tables = {name for (name,) in database.execute("SELECT name FROM sqlite_master")}
    if not tables:
        database.execute("CREATE TABLE run (identity)")
        database.execute("CREATE TABLE chunks (heart, start, crc, content, UNIQUE (heart, start))")
        database.execute("INSERT INTO run VALUES (?)", [json.dumps(identity)])
    try:
        stored = json.loads(database.execute("SELECT identity FROM run").fetchone()[0])
    except (sqlite3.OperationalError, TypeError, ValueError) as error:
        raise sqlite3.DatabaseError(str(error)) from None
    # A chunk that the disk has damaged is simulated again.
    database.create_function("crc32", 1, zlib.crc32)
    database.execute("DELETE FROM chunks WHERE crc != crc32(CAST(content AS BLOB))")
    changed = [name for name in identity | stored if stored.get(name) != identity.get(name)]
    if {VERSION, CODE} & set(changed):
        if (earlier := Checkpoint(database)).keys():
            set_aside(stored, earlier)
        database.execute("DELETE FROM chunks")
        database.execute("UPDATE run SET identity = ?", [json.dumps(identity)])
    elif changed:
        raise InputError(
            f"{path} holds an unfinished run of another recipe, which differs in "
            f"{', '.join(changed)}. Restore that to resume, choose another place, or remove the "
            "file to start again."
        )
    database.execute("COMMIT")


def _advice(path: Path, error: sqlite3.Error) -> str:
    code = getattr(error, "sqlite_errorname", "")
    if code.startswith("SQLITE_BUSY"):
        return f"Another run is writing {path}. Wait for it, or choose another place."
    if code.startswith("SQLITE_IOERR_LOCK"):
        return f"{path} cannot be locked. Choose a place on a file system that has file locks."
    if code.startswith(("SQLITE_FULL", "SQLITE_IOERR", "SQLITE_CANTOPEN", "SQLITE_READONLY")):
        return (
            f"{path} cannot be written ({error}). Finished rows are kept: free some disk space, "
            "and run the same command to resume."
        )
    return f"{path} is damaged, or is not from generate ({error}). Remove it to start again."
