"""Which engine runs a tissue model."""

from functools import cache
from importlib.metadata import entry_points
from typing import Literal

from forward.errors import InputError

Backend = Literal["auto", "jax", "cpu"]


@cache
def jax_plugins() -> tuple[str, ...]:
    """The names of JAX's installed accelerator plug-ins."""
    return tuple(plugin.name for plugin in entry_points(group="jax_plugins"))


def uses_jax(backend: Backend) -> bool:
    """`auto` is JAX if it has an accelerator. Without a plug-in for one, it is not imported."""
    if backend not in ("auto", "jax", "cpu"):
        raise InputError(f"There is no backend {backend!r}. Choose auto, jax or cpu.")
    if backend != "auto" or not jax_plugins():
        return backend == "jax"
    import jax

    return jax.default_backend() != "cpu"
