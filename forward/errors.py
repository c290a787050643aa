"""The one error that users are meant to see."""

from pathlib import Path
from types import UnionType


class InputError(ValueError):
    """The input cannot be used. The message names the cause and the remedy."""


def existing_file(path: str | Path, what: str) -> Path:
    """Return `path` if it is a file that can be read; `what` names it in the error otherwise."""
    path = Path(path)
    if path.is_dir():
        raise InputError(f"{path} is a folder. Give the {what} file itself.")
    try:
        path.open("rb").close()
    except FileNotFoundError:
        raise InputError(f"{path}: no such file. Check the path of the {what}.") from None
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}. Check the file's permissions.") from None
    return path


def check_type(value: object, kind: type | UnionType, name: str, source: str) -> None:
    """Fail unless the argument `name` is a `kind`; `source` is the function that makes one."""
    if not isinstance(value, kind):
        raise InputError(f"`{name}` cannot be a {type(value).__name__}. Get it from {source}.")
