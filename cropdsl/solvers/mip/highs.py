"""HiGHS on the linear form."""

from __future__ import annotations

import functools
import itertools
import math
import os
import re
import threading
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import highspy
import numpy as np

from cropdsl.base.arrays import Array
from cropdsl.base.diagnostics import NO_LIMIT, NO_PLAN, CropError, InfeasibleError, InputError, UnboundedError, quoted
from cropdsl.base.stopping import RunOver
from cropdsl.ir.model import Model
from cropdsl.ir.problem import Problem
from cropdsl.lower.mip.program import Mip
from cropdsl.lower.mip.scaling import ObjectiveScale, column_units, objective_scale
from cropdsl.reductions.presolve import presolve
from cropdsl.solvers.catalogue import HighsOptions
from cropdsl.solvers.mip.engine import Answer, solve_despite, solve_mip
from cropdsl.solvers.mip.piecewise import by_outer_approximation
from cropdsl.solvers.mip.program import Program
from cropdsl.solvers.runtime import clock
from cropdsl.solvers.runtime.run import Progress, Run, SolverResult, silently
from cropdsl.solvers.runtime.waiting import Callback, abandoning

_STATUS = highspy.HighsModelStatus
_STOPPED = {
    _STATUS.kTimeLimit: "time limit",
    _STATUS.kInterrupt: None,
    _STATUS.kSolutionLimit: None,
    _STATUS.kIterationLimit: None,
    _STATUS.kObjectiveTarget: None,
    _STATUS.kObjectiveBound: None,
}
_NO_OPTIMUM = (_STATUS.kInfeasible, _STATUS.kUnboundedOrInfeasible, _STATUS.kUnbounded)
STRICT = {"mip_feasibility_tolerance": 1e-9, "primal_feasibility_tolerance": 1e-9}
_PRIMAL_SIMPLEX = {"simplex_strategy": 4}
# A node limit, unlike a time limit, gives the same plan on every computer.
FEW_NODES = {"mip_max_nodes": 50, "mip_heuristic_run_feasibility_jump": False}
# HiGHS checks its limits after each round of cuts or of nodes, which takes longer the larger the matrix is.
_NONZEROS_IN_A_SECOND = 6e4
# On a smaller matrix, the feasibility jump heuristic alone takes as long as all the rest of the search.
_NONZEROS_TO_JUMP = 2000
# Where HiGHS has more threads than free cores, parallel queries of a large clique table can stall its presolve.
_SERIAL_CLIQUE_TABLE = {"mip_min_cliquetable_entries_for_parallelism": 2**31 - 1}
_IN_OBJECTIVE_UNITS = ("objective_bound", "objective_target", "mip_abs_gap")
# The options that only steer the search, end it early, or write about it. Any other may void a proof.
_KEEPS_PROOF = re.compile(
    r"presolve|parallel|threads|time_limit|random_seed|run_crossover|objective_target|output_flag|timeless_log"
    r"|(log|write|highs)_\w+|solution_file|simplex_\w*(strategy|concurrency|update_limit)"
    r"|mip_(rel_gap|abs_gap|detect_symmetry|allow_\w+|max_\w+|min_\w+|heuristic_\w+|improving_\w+|pool_\w+"
    r"|lp_\w+|ipm_solver|pscost_minreliable|report_level|root_presolve_only|lifting_for_probing)"
)

if hasattr(os, "register_at_fork"):
    # HiGHS keeps its threads between runs, and a forked child would wait for threads that it does not have.
    os.register_at_fork(before=lambda: highspy.Highs.resetGlobalScheduler(True))


class _NoAnswer(CropError):
    """HiGHS met numerical trouble."""


def solve(model: Model, run: Run, options: HighsOptions) -> SolverResult:
    parameters = options.parameters or {}
    doubtful = _options_against_proof(parameters)
    problem = presolve(model)
    return solve_despite(doubtful, lambda: solve_problem(problem, run, parameters))


def check_parameters(parameters: Mapping[str, Any]) -> None:
    """Raise InputError for an option that HiGHS does not accept."""
    _configure(highspy.Highs(), parameters)


def _options_against_proof(parameters: Mapping[str, Any]) -> list[str]:
    """The options under which HiGHS may claim too much. Raises InputError for one that it does not accept."""
    highs = highspy.Highs()
    _configure(highs, parameters)
    default = highspy.Highs()
    doubtful = []
    for name in parameters:
        value = highs.getOptionValue(name)[1]
        usual = default.getOptionValue(name)[1]
        is_tighter = name.endswith("_tolerance") and value < usual
        if value != usual and not is_tighter and not _KEEPS_PROOF.fullmatch(name):
            doubtful.append(name)
    return doubtful


def solve_problem(problem: Problem, run: Run, parameters: Mapping[str, Any] | None = None) -> SolverResult:
    """Raises InfeasibleError if HiGHS proves that there is no plan."""
    return solve_mip(problem, run, functools.partial(_solve_once, parameters=parameters or {}))


def _solve_once(mip: Mip, run: Run, start: Array | None, strict: bool, parameters: Mapping[str, Any]) -> Answer:
    return optimise(Program.of(mip), run, start, {**STRICT, **parameters} if strict else parameters)


def optimise(
    program: Program, run: Run, start: Array | None = None, parameters: Mapping[str, Any] | None = None
) -> Answer:
    """Raises InfeasibleError if HiGHS proves that there is no solution, and UnboundedError if there is no best one."""
    if run.over:
        return Answer(None, math.inf)
    if len(program.squared):
        return by_outer_approximation(program, run, start, functools.partial(optimise, parameters=parameters))
    given = dict(parameters or {})
    if run.workers:
        given.setdefault("threads", run.workers)
    elif run.is_open_ended and run.work < math.inf:
        given.setdefault("threads", run.lanes)  # HiGHS searches otherwise with another number of threads.
    units = np.ones(len(program.gain))
    if program.integer.any():  # HiGHS scales an LP by itself.
        units = column_units(program.matrix, ~program.integer & (program.most > 1), program.most)
        program = program.in_units(units)
        start = None if start is None else start / units[: len(start)]
    try:
        answer = _optimised(program, run, start, given, objective_scale(program.gain))
    except _NoAnswer:
        # Where rows have large coefficients, an enlarged objective gives the dual simplex method excessive dual values.
        scale = objective_scale(program.gain, may_enlarge=False)
        answer = _optimised(program, run, start, _PRIMAL_SIMPLEX | given, scale)
    return answer if answer.values is None else replace(answer, values=answer.values * units)


def _optimised(program: Program, run: Run, start: Array | None, given: dict[str, Any], scale: ObjectiveScale) -> Answer:
    settings = {"mip_rel_gap": run.gap, "mip_abs_gap": 1e-9, "random_seed": run.seed % 2**31}
    settings["mip_heuristic_run_feasibility_jump"] = program.matrix.nnz >= _NONZEROS_TO_JUMP
    highs = new_highs(program, scale, settings | given)
    for name in given.keys() & _IN_OBJECTIVE_UNITS:
        highs.setOptionValue(name, scale.factor * highs.getOptionValue(name)[1])
    if start is not None:
        highs.setSolution(len(start), np.arange(len(start), dtype=np.int32), start)

    def report(event: Any) -> None:
        best = event.data_out.mip_primal_bound / scale.factor
        bound = scale.bound(event.data_out.mip_dual_bound)
        run.report(Progress("HiGHS", best if math.isfinite(best) else None, bound if math.isfinite(bound) else None))

    checks = itertools.count()
    with Callback(report) as callback:

        def watch(event: Any) -> None:
            if not run.over:
                callback(event)
            work = next(checks) * program.matrix.nnz / _NONZEROS_IN_A_SECOND
            if run.over or callback.failed or work > run.work:
                event.interrupt()

        def watch_simplex(event: Any) -> None:
            if run.over:
                event.interrupt()

        highs.cbMipInterrupt.subscribe(watch)
        if not program.integer.any():
            highs.cbSimplexInterrupt.subscribe(watch_simplex)
        # Its heuristics can go for seconds without a callback, but they keep a time limit.
        seconds = min(run.remaining, max(run.interruption.due - clock.now(), 0))
        highs.setOptionValue("time_limit", min(seconds, highs.getOptionValue("time_limit")[1]))
        try:
            failed = run_highs(highs, run, has_threads="threads" in given) == highspy.HighsStatus.kError
        except RunOver:
            return Answer(None, math.inf, stopped="time limit")
    run.pressure.was_felt |= highs.getModelStatus() == _STATUS.kTimeLimit
    if highs.getModelStatus() in _NO_OPTIMUM and _may_be_unbounded(program):
        # HiGHS does not always tell the two apart. Without an objective, only one of them is left.
        if optimise(program.with_only(np.zeros_like(program.gain)), replace(run, report=silently)).values is None:
            return Answer(None, math.inf, stopped="time limit")
        if highs.getModelStatus() != _STATUS.kInfeasible:
            raise UnboundedError(NO_LIMIT)
        raise CropError("HiGHS contradicts itself", hint="look for coefficients of very different sizes")
    return _answer(highs, failed, bool(program.integer.any()), scale)


def run_highs(highs: Any, run: Run | None = None, has_threads: bool = False) -> Any:
    """Runs HiGHS, and raises RunOver if that outlasts the overtime, as the presolve of a large program can."""

    def call() -> Any:
        if has_threads:  # HiGHS keeps its threads between runs, and refuses a run that asks for another number.
            highspy.Highs.resetGlobalScheduler(True)
        try:
            return highs.run()
        finally:
            # On Windows, a thread that ends while it has HiGHS's workers may hang, so they go, as in highspy.
            if os.name == "nt" and threading.current_thread() is not threading.main_thread():
                getattr(highspy.Highs, "resetThreadScheduler", highspy.Highs.resetGlobalScheduler)(False)

    if run is None or highs.getNumNz() < _NONZEROS_IN_A_SECOND:
        return call()
    return abandoning(call, run.overtime.is_over)


def _may_be_unbounded(program: Program) -> bool:
    return bool(np.isinf(np.where(program.gain > 0, program.most, program.least))[program.gain != 0].any())


def new_highs(program: Program, scale: ObjectiveScale, options: Mapping[str, Any]) -> Any:
    """A silent HiGHS that holds the program, for a caller that changes it between runs."""
    highs = highspy.Highs()
    _configure(highs, {**_SERIAL_CLIQUE_TABLE, **options})
    _pass_program(highs, program, scale)
    return highs


def _configure(highs: Any, options: Mapping[str, Any]) -> None:
    for name, value in {"output_flag": False, **options}.items():
        text = str(value).lower() if isinstance(value, bool) else str(value)
        if text == "nan" or highs.setOptionValue(name, text) == highspy.HighsStatus.kError:
            raise InputError(f"HiGHS does not accept the option {quoted(f'{name}={value}')}")


def _pass_program(highs: Any, program: Program, scale: ObjectiveScale) -> None:
    matrix = program.matrix
    status = highs.passModel(
        matrix.shape[1],
        matrix.shape[0],
        matrix.nnz,
        int(highspy.MatrixFormat.kRowwise),
        int(highspy.ObjSense.kMaximize),
        scale.factor * program.constant,
        scale.factor * program.gain,
        program.least,
        program.most,
        program.lower,
        program.upper,
        matrix.indptr.astype(np.int32),
        matrix.indices.astype(np.int32),
        matrix.data,
        program.integer.astype(np.int32),
    )
    if status == highspy.HighsStatus.kError:
        raise CropError("HiGHS refused the model", hint="look for coefficients of very different sizes")


def _answer(highs: Any, failed: bool, has_integers: bool, scale: ObjectiveScale) -> Answer:
    status = highs.getModelStatus()
    if status in (_STATUS.kInfeasible, _STATUS.kUnboundedOrInfeasible):
        raise InfeasibleError(NO_PLAN)
    if failed or status not in (_STATUS.kOptimal, *_STOPPED):
        message = f"HiGHS stopped without an answer: {highs.modelStatusToString(status)}"
        raise _NoAnswer(message, hint="look for coefficients of very different sizes")
    info = highs.getInfo()
    has_values = info.primal_solution_status == int(highspy.SolutionStatus.kSolutionStatusFeasible)
    finished = status == _STATUS.kOptimal
    searched = has_integers and (info.mip_node_count > 0 or info.simplex_iteration_count > 0)
    bound = info.mip_dual_bound if has_integers else info.objective_function_value
    return Answer(
        values=np.array(highs.getSolution().col_value) if has_values else None,
        bound=scale.bound(bound) if (finished or searched) and math.isfinite(bound) else math.inf,
        finished=finished,
        stopped=_STOPPED.get(status),
    )
