"""HiGHS on the linear form."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import highspy
import numpy as np

from cropdsl.base.arrays import Array
from cropdsl.base.diagnostics import NO_PLAN, CropError, InfeasibleError, InputError, quoted
from cropdsl.ir.evaluate import evaluate
from cropdsl.ir.model import Model
from cropdsl.lower.mip.lowering import lower_mip
from cropdsl.passes.presolve import presolve
from cropdsl.passes.problem import Problem
from cropdsl.solvers.run import Found, Progress, Run

_STATUS = highspy.HighsModelStatus
_STOPPED = (
    _STATUS.kTimeLimit,
    _STATUS.kInterrupt,
    _STATUS.kSolutionLimit,
    _STATUS.kIterationLimit,
    _STATUS.kObjectiveTarget,
)


@dataclass(frozen=True)
class Program:
    """Maximise constant + gain·x with lower <= matrix·x <= upper and 0 <= x <= most. `matrix` is CSR."""

    gain: Array
    constant: float
    most: Array
    integer: Array
    matrix: Any
    lower: Array
    upper: Array


@dataclass(frozen=True)
class Answer:
    """`bound` is infinite if nothing was proven. It has `finished` if no limit stopped it."""

    values: Array | None
    bound: float
    finished: bool = False


def solve(model: Model, run: Run, *, parameters: Mapping[str, Any] | None = None) -> Found:
    return solve_problem(presolve(model), run, parameters)


def solve_problem(problem: Problem, run: Run, parameters: Mapping[str, Any] | None = None) -> Found:
    run.report(Progress("building the MIP"))
    mip = lower_mip(problem)
    if not mip.variables.count:
        return Found(problem.allowed, mip.constant)
    lower, upper = np.where(mip.sense == "<", -np.inf, mip.limit), np.where(mip.sense == ">", np.inf, mip.limit)
    program = Program(mip.objective, mip.constant, mip.upper, mip.binary, mip.matrix, lower, upper)
    start = None if run.start is None else mip.variables.encode(run.start)
    for strictness in ({}, {"mip_feasibility_tolerance": 1e-9, "primal_feasibility_tolerance": 1e-9}):
        answer = optimise(program, run, start, {**strictness, **(parameters or {})})
        planted = run.start if answer.values is None else problem.decode(answer.values).planted
        # Within HiGHS's own tolerances, a planting of 0.999999 can hide a miss in a row, or a little cost.
        if planted is None or answer.values is None:
            break
        score = evaluate(problem.model, planted)
        if not score.feasible:
            planted = run.start
        elif run.closes(score.objective, answer.bound) or not answer.finished:
            break
        else:
            start = mip.variables.encode(planted)
            run = replace(run, start=planted)
    return Found(planted, answer.bound if math.isfinite(answer.bound) else None)


def optimise(
    program: Program, run: Run, start: Array | None = None, parameters: Mapping[str, Any] | None = None
) -> Answer:
    """Raises InfeasibleError if HiGHS proves that there is no solution."""
    if run.over:
        return Answer(None, math.inf)
    highs, matrix = highspy.Highs(), program.matrix
    options = {"output_flag": False, "mip_rel_gap": run.gap, "mip_abs_gap": 1e-9, "random_seed": run.seed % 2**31}
    for name, value in {**options, **(parameters or {})}.items():
        if (
            highs.setOptionValue(name, str(value).lower() if isinstance(value, bool) else str(value))
            == highspy.HighsStatus.kError
        ):
            raise InputError(f"HiGHS does not accept the option {quoted(f'{name}={value}')}")
    sizes = (
        matrix.shape[1],
        matrix.shape[0],
        matrix.nnz,
        int(highspy.MatrixFormat.kRowwise),
        int(highspy.ObjSense.kMaximize),
    )
    columns = (program.constant, program.gain, np.zeros(len(program.gain)), program.most)
    rows = (program.lower, program.upper, matrix.indptr.astype(np.int32), matrix.indices.astype(np.int32), matrix.data)
    if highs.passModel(*sizes, *columns, *rows, program.integer.astype(np.int32)) == highspy.HighsStatus.kError:
        raise CropError("HiGHS refused the model", hint="look for coefficients of very different sizes")
    if start is not None:
        highs.setSolution(len(start), np.arange(len(start), dtype=np.int32), start)

    def watch(event: Any) -> None:
        known = (event.data_out.mip_primal_bound, event.data_out.mip_dual_bound)
        best, bound = (value if math.isfinite(value) else None for value in known)
        run.report(Progress("HiGHS", best, bound))
        if run.over:
            event.interrupt()

    highs.cbMipInterrupt.subscribe(watch)
    if "time_limit" not in (parameters or {}):
        highs.setOptionValue("time_limit", run.remaining)
    failed = highs.run() == highspy.HighsStatus.kError
    status, info, solution = highs.getModelStatus(), highs.getInfo(), highs.getSolution()
    if status in (_STATUS.kInfeasible, _STATUS.kUnboundedOrInfeasible):
        raise InfeasibleError(NO_PLAN)
    if failed or status not in (_STATUS.kOptimal, *_STOPPED):
        message = f"HiGHS stopped without an answer: {highs.modelStatusToString(status)}"
        raise CropError(message, hint="look for coefficients of very different sizes")
    has_values = info.primal_solution_status == int(highspy.SolutionStatus.kSolutionStatusFeasible)
    values = np.array(solution.col_value) if has_values else None
    searched = program.integer.any() and (info.mip_node_count > 0 or info.simplex_iteration_count > 0)
    proved = status == _STATUS.kOptimal or searched
    bound = info.mip_dual_bound if program.integer.any() else info.objective_function_value
    return Answer(values, bound if proved and math.isfinite(bound) else math.inf, status == _STATUS.kOptimal)
