"""Gurobi on the linear or the quadratic form."""

from __future__ import annotations

import functools
import math
import re
from collections.abc import Mapping
from typing import Any

import numpy as np

from cropdsl.base.arrays import Array
from cropdsl.base.diagnostics import (
    NO_LIMIT,
    NO_PLAN,
    CropError,
    InfeasibleError,
    InputError,
    UnboundedError,
    did_you_mean,
    quoted,
)
from cropdsl.ir.model import Model
from cropdsl.lower.mip.program import Mip
from cropdsl.lower.mip.scaling import objective_scale
from cropdsl.reductions.presolve import presolve
from cropdsl.solvers.catalogue import GurobiOptions
from cropdsl.solvers.mip.engine import Answer, solve_despite, solve_mip
from cropdsl.solvers.runtime.run import Progress, Run, SolverResult
from cropdsl.solvers.runtime.waiting import Callback
from cropdsl.targets.gurobi import CompiledGurobi, using_gurobi

PRESETS: dict[str, dict[str, Any]] = {
    "report": {"TimeLimit": 100, "MIPGap": 0.01, "MIPFocus": 1, "ImproveStartTime": 30, "Presolve": 2, "Cuts": 2}
}
# Gurobi reports 1e100 for a value that it does not have.
_UNKNOWN = 1e99
_STRICT = {"IntFeasTol": 1e-9, "FeasibilityTol": 1e-9}
_IN_OBJECTIVE_UNITS = ("Cutoff", "BestObjStop", "BestBdStop", "MIPGapAbs")
# The parameters that only steer the search, end it early, or write about it. Any other may void a proof.
_KEEPS_PROOF = re.compile(
    r"\w*(Limit|Cuts|Passes|Method|Nodes|Focus|File|Dir)|MIPGap(Abs)?|Best(Obj|Bd)Stop|Threads|Seed|Heuristics|RINS"
    r"|Pre\w+|Agg\w+|ImproveStart\w+|NoRelHeur\w+|Concurrent\w+|Crossover\w*|Simplex\w+|Nodefile\w+|Sift\w+"
    r"|Symmetry|VarBranch|DegenMoves|Disconnected|DualReductions|NonConvex|ScaleFlag|Quad|PoolSolutions"
    r"|OutputFlag|LogToConsole|DisplayInterval|SolFiles"
)
# Gurobi reads these from a file gurobi.env too, where they would void a proof unseen.
_WATCHED = ("Cutoff", "OptimalityTol", "ObjScale")


def solve(model: Model, run: Run, options: GurobiOptions) -> SolverResult:
    # Tight tolerances keep a planting of 0.99999 from hiding a miss in a row.
    given = {"MIPGap": run.gap, "Seed": run.seed % 2**30, "IntFeasTol": 1e-9, "FeasibilityTol": 1e-8}
    given |= {"Threads": run.workers} if run.workers else {}
    given |= {**PRESETS.get(options.preset or "", {}), **(options.parameters or {})}
    with using_gurobi() as gurobipy, gurobipy.Env(params={"OutputFlag": 0}) as env:
        with gurobipy.Model(env=env) as empty:
            settings = _checked(given, empty, gurobipy)
            doubtful = _against_proof(settings, empty)
        problem = presolve(model)
        engine = functools.partial(_solve_once, gurobipy=gurobipy, env=env, settings=settings)
        found = solve_despite(doubtful, lambda: solve_mip(problem, run, engine, options.formulation))
    # JSON has no infinity.
    shown = {name: str(value) if value in (math.inf, -math.inf) else value for name, value in settings.items()}
    found.details = {"formulation": options.formulation, "parameters": shown}
    return found


def _checked(given: Mapping[str, Any], program: Any, gurobipy: Any) -> dict[str, Any]:
    """The settings under Gurobi's own names and types. Gurobi itself ignores a wrong name, and clips a wrong value."""
    known = {name.lower(): name for name in dir(gurobipy.GRB.Param) if name[0].isupper()}
    settings: dict[str, Any] = {}
    for spelling, value in given.items():
        name = known.get(spelling.lower())
        if name is None:
            hint = did_you_mean(spelling, known.values())
            raise InputError(f"Gurobi has no parameter {quoted(spelling)}", hint=hint)
        _, kind, _, least, most, _ = program.getParamInfo(name)
        if kind is str:
            settings[name] = str(value)
            continue
        try:
            number = float(value)
        except (TypeError, ValueError, OverflowError):
            number = math.nan
        if number == math.inf and name.endswith("Limit"):
            number = float(most)
        if not least <= number <= most or (kind is int and not number.is_integer()):
            wanted = "a whole number" if kind is int else "a value"
            raise InputError(f"Gurobi's {name} takes {wanted} from {least} to {most}, not {quoted(value)}")
        settings[name] = kind(number)
    return settings


def _against_proof(settings: Mapping[str, Any], program: Any) -> list[str]:
    """The parameters under which Gurobi may claim too much."""
    doubtful = []
    for name in dict.fromkeys([*settings, *_WATCHED]):
        _, _, current, _, _, usual = program.getParamInfo(name)
        value = settings.get(name, current)
        is_tighter = name.endswith("Tol") and value < usual
        if value != usual and not is_tighter and not _KEEPS_PROOF.fullmatch(name):
            doubtful.append(name)
    return doubtful


def _solve_once(
    mip: Mip, run: Run, start: Array | None, strict: bool, gurobipy: Any, env: Any, settings: Mapping[str, Any]
) -> Answer:
    codes = gurobipy.GRB
    scale = objective_scale(mip.objective, mip.products.data)
    factor = scale.factor

    def report(running: Any) -> None:
        best = running.cbGet(codes.Callback.MIP_OBJBST)
        bound = running.cbGet(codes.Callback.MIP_OBJBND)
        objective = best / factor if abs(best) < _UNKNOWN else None
        run.report(Progress("Gurobi", objective, scale.bound(bound) if abs(bound) < _UNKNOWN else None))

    with CompiledGurobi(mip.times(factor), env).model as program:
        for name, value in ({**settings, **_STRICT} if strict else settings).items():
            program.setParam(name, factor * value if name in _IN_OBJECTIVE_UNITS else value)
        program.Params.TimeLimit = min(program.Params.TimeLimit, run.remaining)
        if start is not None:
            program.setAttr("Start", program.getVars(), start.tolist())
        with Callback(report) as callback:

            def watch(running: Any, where: int) -> None:
                if where == codes.Callback.MIP:
                    callback(running)
                if run.over or callback.failed:
                    running.terminate()

            program.optimize(watch)
            if program.Status == codes.INF_OR_UNBD and mip.problem.model.decisions:
                program.Params.DualReductions = 0  # Gurobi then tells the two apart.
                program.optimize(watch)

        if program.Status == codes.UNBOUNDED:
            raise UnboundedError(NO_LIMIT)
        if program.Status in (codes.INFEASIBLE, codes.INF_OR_UNBD):
            raise InfeasibleError(NO_PLAN)
        if program.Status == codes.NUMERIC:
            raise CropError("Gurobi met numerical trouble", hint="look for coefficients of very different sizes")
        bound = getattr(program, "ObjBound", _UNKNOWN)
        if not program.IsMIP:
            bound = program.ObjVal if program.Status == codes.OPTIMAL else _UNKNOWN
        return Answer(
            values=np.array(program.getAttr("X", program.getVars())) if program.SolCount else None,
            bound=scale.bound(bound) if abs(bound) < _UNKNOWN else math.inf,
            finished=program.Status == codes.OPTIMAL,
            stopped="time limit" if program.Status == codes.TIME_LIMIT else None,
        )
