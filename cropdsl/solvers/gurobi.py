"""Gurobi on the linear or the quadratic form."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from cropdsl.base.diagnostics import NO_PLAN, CropError, InfeasibleError, InputError, did_you_mean, quoted
from cropdsl.ir.model import Model
from cropdsl.lower.mip.lowering import Formulation, lower_mip
from cropdsl.passes.presolve import presolve
from cropdsl.solvers.run import Found, Progress, Run
from cropdsl.targets.gurobi import CompiledGurobi, using_gurobi

PRESETS: dict[str, dict[str, Any]] = {
    "report": {"TimeLimit": 100, "MIPGap": 0.01, "MIPFocus": 1, "ImproveStartTime": 30, "Presolve": 2, "Cuts": 2}
}
_UNKNOWN = 1e99


def solve(
    model: Model,
    run: Run,
    *,
    formulation: Formulation = "linear",
    preset: str | None = None,
    parameters: Mapping[str, Any] | None = None,
) -> Found:
    if preset is not None and preset not in PRESETS:
        raise InputError(f"there is no preset {quoted(preset)}", hint=did_you_mean(preset, PRESETS))
    # Tight tolerances keep a planting of 0.99999 from hiding a miss in a row.
    settings = {"MIPGap": run.gap, "Seed": run.seed % 2**30, "IntFeasTol": 1e-9, "FeasibilityTol": 1e-8}
    settings |= {**PRESETS.get(preset or "", {}), **(parameters or {})}
    with using_gurobi() as gurobipy, gurobipy.Env(params={"OutputFlag": 0}) as env:
        run.report(Progress("building the MIP"))
        mip = lower_mip(presolve(model), formulation)
        compiled, codes = CompiledGurobi(mip, env), gurobipy.GRB
        with compiled.model as program:
            _configure(program, settings, gurobipy)
            program.Params.TimeLimit = min(program.Params.TimeLimit, run.remaining)
            if run.start is not None:
                program.setAttr("Start", program.getVars(), mip.variables.encode(run.start).tolist())

            def watch(running: Any, where: int) -> None:
                if where == codes.Callback.MIP:
                    known = map(running.cbGet, (codes.Callback.MIP_OBJBST, codes.Callback.MIP_OBJBND))
                    best, bound = (value if abs(value) < _UNKNOWN else None for value in known)
                    run.report(Progress("Gurobi", best, bound))
                if run.over:
                    running.terminate()

            program.optimize(watch)
            if program.Status in (codes.INFEASIBLE, codes.INF_OR_UNBD):
                raise InfeasibleError(NO_PLAN)
            if program.Status == codes.NUMERIC:
                raise CropError("Gurobi met numerical trouble", hint="look for coefficients of very different sizes")
            bound = getattr(program, "ObjBound", _UNKNOWN)
            return Found(
                compiled.decode().planted if program.SolCount else run.start,
                bound if abs(bound) < _UNKNOWN else None,
                {"formulation": formulation, "parameters": settings},
                stopped={codes.TIME_LIMIT: "time limit", codes.INTERRUPTED: "interrupted"}.get(program.Status),
            )


def _configure(program: Any, settings: Mapping[str, Any], gurobipy: Any) -> None:
    """Gurobi itself ignores a wrong name, and clips a wrong value."""
    known = {name.lower(): name for name in dir(gurobipy.GRB.Param) if name[0].isupper()}
    for given, text in settings.items():
        if (name := known.get(given.lower())) is None:
            raise InputError(f"Gurobi has no parameter {quoted(given)}", hint=did_you_mean(given, known.values()))
        _, kind, _, least, most, _ = program.getParamInfo(name)
        try:
            value = kind(text)
        except ValueError:
            value = None
        if value is None or (kind is not str and not least <= value <= most):
            raise InputError(f"Gurobi's {name} takes a value from {least} to {most}, not {quoted(text)}")
        program.setParam(name, value)
