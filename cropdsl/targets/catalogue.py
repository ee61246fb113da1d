"""What each target takes, apart from its writer so that listing the targets imports nothing heavy."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass

from cropdsl.base.diagnostics import Diagnostic
from cropdsl.base.features import EVERY_FEATURE, Capabilities, Feature, FeatureUse
from cropdsl.base.options import BqmOptions, Encoding, Formulation, Penalties


@dataclass(frozen=True)
class FileOptions:
    """The options of all formats. Each format names those that it takes."""

    formulation: Formulation | None = None
    minimize: bool | None = None
    penalties: Penalties = None
    resolution: float | None = None
    tuned: bool | None = None
    encoding: Encoding | None = None

    @property
    def for_a_bqm(self) -> BqmOptions:
        return BqmOptions(self.penalties, self.resolution, bool(self.tuned), self.encoding or "one-hot")


@dataclass(frozen=True)
class Format:
    capabilities: Capabilities
    options: tuple[str, ...]
    formulations: tuple[Formulation, ...]  # the default first


IN_BITS = frozenset({Feature.SHARED_SLOTS, Feature.WHOLE_DECISIONS, Feature.MAXIMA, Feature.OVERALL, Feature.CHAINS})
"""What can be said with binary variables alone."""

BQM = Capabilities("a BQM", IN_BITS, "--to bqm")
CQM = Capabilities("a CQM", EVERY_FEATURE, "--to cqm")
LP = Capabilities("an LP file", EVERY_FEATURE, "--to lp")
MPS = Capabilities("an MPS file", EVERY_FEATURE, "--to mps")
GUROBIPY = Capabilities("a gurobipy model", EVERY_FEATURE, "to_gurobi")

_IN_BITS = Format(BQM, ("formulation", "penalties", "resolution", "tuned", "encoding"), ("quadratic",))
FORMATS = {
    "bqm": _IN_BITS,
    "qubo": _IN_BITS,
    "cqm": Format(CQM, ("formulation",), ("quadratic",)),
    "lp": Format(LP, ("formulation", "minimize"), ("linear", "quadratic")),
    "mps": Format(MPS, ("formulation", "minimize"), ("linear", "quadratic")),
}

MAXIMISING_MPS = Diagnostic(
    "CBC ignores that an MPS file maximises, and GLPK refuses it", hint="for those two, add --minimize", severity="note"
)


def formats_taking(option: str) -> list[str]:
    return [name for name, declared in FORMATS.items() if option in declared.options]


def check_target(target: Capabilities, uses: Iterable[FeatureUse]) -> None:
    """Refuse what a target does not take, and name the targets that do."""
    target.check(uses, [BQM, CQM, LP, MPS, GUROBIPY])
