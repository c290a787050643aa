"""Keep the last result of a function of large objects, which cannot be hashed or compared."""

import weakref
from collections.abc import Callable
from functools import wraps
from typing import Any, TypeVar, cast

Function = TypeVar("Function", bound=Callable[..., Any])


def last_remembered(function: Function) -> Function:
    """Decorate a function whose arguments never change, and whose result no caller changes.

    It is not run again for the very same objects. Its result is dropped when one of them is.
    """
    kept: dict[str, tuple[list[weakref.ref[Any]], Any]] = {}

    @wraps(function)
    def remembering(*arguments: Any) -> Any:
        if (last := kept.get("last")) and all(
            held() is given for held, given in zip(last[0], arguments, strict=True)
        ):
            return last[1]
        result = function(*arguments)
        kept["last"] = [weakref.ref(each, lambda _: kept.clear()) for each in arguments], result
        return result

    return cast(Function, remembering)
