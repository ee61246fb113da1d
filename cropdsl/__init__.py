"""A modelling language for crop rotation, and its compiler. The names here are the public API; see docs/api.md."""

from __future__ import annotations

import importlib
from typing import TYPE_CHECKING, Any

from cropdsl.base.diagnostics import (
    CropError,
    DependencyError,
    Diagnostic,
    InfeasibleError,
    InputError,
    LimitError,
    UnsupportedError,
)
from cropdsl.base.limits import Limits

if TYPE_CHECKING:
    from cropdsl.api import evaluate, load, loads, to_bqm, to_cqm, to_gurobi, to_pyqubo
    from cropdsl.clusters.decomposition import Decomposition, decompose
    from cropdsl.ir.evaluate import Evaluation, Violation
    from cropdsl.ir.model import Model
    from cropdsl.ir.plan import Plan
    from cropdsl.output.plans import read_plan, write_plan
    from cropdsl.output.report import write_report
    from cropdsl.solvers.result import Result
    from cropdsl.solvers.run import Progress
    from cropdsl.solvers.solve import solve

__all__ = [
    "CropError",
    "Decomposition",
    "DependencyError",
    "Diagnostic",
    "Evaluation",
    "InfeasibleError",
    "InputError",
    "LimitError",
    "Limits",
    "Model",
    "Plan",
    "Progress",
    "Result",
    "UnsupportedError",
    "Violation",
    "decompose",
    "evaluate",
    "load",
    "loads",
    "read_plan",
    "solve",
    "to_bqm",
    "to_cqm",
    "to_gurobi",
    "to_pyqubo",
    "write_plan",
    "write_report",
]

# Names are imported at first use, so that `cropdsl --help` does not wait for NumPy. The rest are in `api`.
_HOMES = {
    "clusters.decomposition": ("Decomposition", "decompose"),
    "ir.evaluate": ("Evaluation", "Violation"),
    "ir.model": ("Model",),
    "ir.plan": ("Plan",),
    "output.plans": ("read_plan", "write_plan"),
    "output.report": ("write_report",),
    "solvers.run": ("Progress",),
    "solvers.result": ("Result",),
    "solvers.solve": ("solve",),
}

if not TYPE_CHECKING:

    def __getattr__(name: str) -> Any:
        if name not in __all__:
            raise AttributeError(f"module 'cropdsl' has no attribute {name!r}")
        home = next((module for module, names in _HOMES.items() if name in names), "api")
        return getattr(importlib.import_module(f"cropdsl.{home}"), name)


def __dir__() -> list[str]:
    return __all__
