"""The functions that programs call. Each imports its solver or target only when it runs."""

from __future__ import annotations

from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

from cropdsl.base.diagnostics import InputError, Span
from cropdsl.base.files import StrPath
from cropdsl.base.limits import Limits
from cropdsl.data.reader import Reader, read_bytes
from cropdsl.data.text import accented_words, normalised
from cropdsl.data.workbook import is_workbook
from cropdsl.ground.program import ground
from cropdsl.ir import evaluate as scoring
from cropdsl.ir.model import Model
from cropdsl.ir.plan import Plantings, planted_in
from cropdsl.passes.presolve import presolve

if TYPE_CHECKING:
    from cropdsl.lower.mip.lowering import Formulation
    from cropdsl.lower.qubo.lowering import Penalties
    from cropdsl.targets.bqm import CompiledBqm
    from cropdsl.targets.cqm import CompiledCqm
    from cropdsl.targets.gurobi import CompiledGurobi
    from cropdsl.targets.pyqubo import CompiledPyqubo


def load(
    path: StrPath,
    params: Mapping[str, object] | None = None,
    *,
    data: Mapping[str, Any] | None = None,
    files: bool | StrPath = True,
    limits: Limits | None = None,
) -> Model:
    """Read and check a `.crop` file. Its tables are found beside it.

    `params` replaces parameters, and `data` replaces tables by file name. `files=False` forbids reading
    any file that the model names, and a folder confines it to that folder.
    """
    reader = _reader(Path(path).parent, data, files, limits)
    raw = read_bytes(Path(path), reader.limits, "model_bytes")
    if is_workbook(raw):
        raise InputError("this is a workbook or an archive, not a model", Span(str(path)), "name the .crop file")
    reader.inputs.append(Path(path).absolute())
    return ground(reader.text(raw, str(path)), str(path), reader, params or {})


def loads(
    text: str,
    params: Mapping[str, object] | None = None,
    *,
    data: Mapping[str, Any] | None = None,
    files: bool | StrPath = True,
    limits: Limits | None = None,
) -> Model:
    """As `load`, from text. Files are found in the folder given as `files`, or else in the working folder."""
    reader = _reader(Path() if isinstance(files, bool) else Path(files), data, files, limits)
    reader.limits.check("model_bytes", len(text), "the model has {} characters")
    text = normalised(text)
    reader.known_words |= accented_words(text)
    return ground(text, "<model>", reader, params or {})


def _reader(folder: Path, data: Mapping[str, Any] | None, files: bool | StrPath, limits: Limits | None) -> Reader:
    return Reader(folder, limits or Limits(), data or {}, files if isinstance(files, bool) else Path(files))


def evaluate(model: Model, plan: Plantings) -> scoring.Evaluation:
    """Score a `Plan`, or any (farm, period, crop) triples, whether or not they keep the rules."""
    return scoring.evaluate(model, planted_in(model, plan))


def to_bqm(model: Model, *, penalties: Penalties = None, resolution: float | None = None) -> CompiledBqm:
    """A dimod BQM whose lowest energy for each feasible plan is minus its objective.

    `penalties` replaces the proven weight of every hard rule, or of the rules that it names.
    `resolution` allows rows that cannot be encoded exactly to be rounded to that step, to the safe side.
    """
    from cropdsl.lower.qubo.lowering import lower_qubo
    from cropdsl.targets.bqm import CompiledBqm

    return CompiledBqm(lower_qubo(presolve(model), penalties, resolution))


def to_pyqubo(model: Model, *, penalties: Penalties = None, resolution: float | None = None) -> CompiledPyqubo:
    """The energy of `to_bqm` as a PyQUBO expression, with a constraint and a placeholder for each hard rule."""
    from cropdsl.lower.qubo.lowering import lower_qubo
    from cropdsl.targets.pyqubo import CompiledPyqubo

    return CompiledPyqubo(lower_qubo(presolve(model), penalties, resolution))


def to_cqm(model: Model) -> CompiledCqm:
    """A dimod CQM that minimises minus the objective, with soft rules as weighted constraints."""
    from cropdsl.targets.cqm import CompiledCqm

    return CompiledCqm(presolve(model))


def to_gurobi(model: Model, *, formulation: Formulation = "linear", env: Any = None) -> CompiledGurobi:
    """A gurobipy model, in `env` or else in a new, silent environment."""
    from cropdsl.lower.mip.lowering import lower_mip
    from cropdsl.targets.gurobi import CompiledGurobi

    return CompiledGurobi(lower_mip(presolve(model), formulation), env)
