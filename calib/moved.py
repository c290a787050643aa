"""Keep earlier releases working: the import paths that have since moved, and their files."""

import sys
from collections.abc import Sequence
from importlib import import_module
from importlib.machinery import ModuleSpec
from types import ModuleType

MOVED: dict[str, tuple[str, ...]] = {
    "calib.export": (),
    "calib.export.folder": ("calib.output.exports.folder",),
    "calib.inverse.binning": ("calib.inverse.regression.binning",),
    "calib.inverse.catheter": (),
    "calib.inverse.catheter.activation_map": ("calib.inverse.observations.activation_map",),
    "calib.inverse.fitting": ("calib.inverse.regression.training", "calib.inverse.models"),
    "calib.inverse.regressors": ("calib.inverse.regression.regressors",),
    "calib.report": (),
    "calib.report.folder": ("calib.output.folder",),
    "calib.training.prior.settings": ("calib.population.prior",),
}
"""Each released module that defined a public name, and where its names are. A package has none."""


class _Forwarder:
    """The import system's finder and loader of those paths. It answers for no others."""

    def find_spec(
        self, name: str, path: Sequence[str] | None = None, target: ModuleType | None = None
    ) -> ModuleSpec | None:
        if name not in MOVED:
            return None
        return ModuleSpec(name, self, is_package=not MOVED[name])  # type: ignore[arg-type]

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        for today in MOVED[module.__name__]:
            members = vars(import_module(today)).items()
            vars(module).update({name: each for name, each in members if name[0] != "_"})


def frozen(name: str) -> ModuleType:
    """The module of `calib.frozen` that opens or uses one kind of file of an earlier release."""
    return import_module(f"calib.frozen.{name}")


def forward_old_paths() -> None:
    """Let Python find the modules in `MOVED`, after it has looked everywhere else."""
    sys.meta_path.append(_Forwarder())
