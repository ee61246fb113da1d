"""The CQM on D-Wave's hybrid solver, or on any other sampler of CQMs."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import dimod
import numpy as np

from cropdsl.base.diagnostics import InputError, UnsupportedError
from cropdsl.base.extras import need
from cropdsl.base.stopping import RunOver
from cropdsl.ir.model import Model
from cropdsl.ir.problem import Problem
from cropdsl.reductions.presolve import presolve
from cropdsl.solvers.catalogue import CqmOptions
from cropdsl.solvers.runtime.run import Progress, Run, SolverResult
from cropdsl.solvers.samplers.account import connected
from cropdsl.solvers.samplers.jobs import AnySampler
from cropdsl.solvers.samplers.sampling import best_sample
from cropdsl.targets.compiled import variables_of
from cropdsl.targets.cqm import CompiledCqm


def solve(model: Model, run: Run, options: CqmOptions) -> SolverResult:
    run.report(Progress("building the CQM"))
    problem = presolve(model)
    if options.sampler is not None:
        found = _sampled(problem, options.sampler, run, options)
        found.solver = found.sampler = type(options.sampler).__name__
        return found
    with connected(need("dwave.system", "dwave").LeapHybridCQMSampler, "D-Wave's hybrid solver", run) as sampler:
        return _sampled(problem, sampler, run, options)


def _sampled(problem: Problem, sampler: Any, run: Run, options: CqmOptions) -> SolverResult:
    with run.watched():
        compiled = CompiledCqm(problem)
    variables = variables_of(compiled)
    if not variables.count:
        return SolverResult(variables.decode(np.zeros(0)))
    _check_size(compiled.cqm, getattr(sampler, "properties", {}))
    taken = getattr(sampler, "parameters", {})
    if unknown := [name for name in options.parameters or {} if taken and name not in taken]:
        raise InputError(f"{type(sampler).__name__} has no parameter {unknown[0]}", hint=f"it takes {', '.join(taken)}")
    run.report(Progress("sampling"))
    try:
        samples, details = AnySampler(sampler, parameters=options.parameters)(compiled.cqm, run)
    except RunOver:
        return SolverResult(details={"samples": 0})
    details = {"variables": variables.count, "couplings": compiled.cqm.objective.num_interactions, **details}
    for key, name in (("charge_time", "charged_seconds"), ("qpu_access_time", "qpu_seconds")):
        if key in samples.info:
            details[name] = samples.info[key] / 1e6
    return best_sample(samples, variables, run, options.repair, details)


def _check_size(cqm: Any, properties: Mapping[str, Any]) -> None:
    with cqm.to_file() as file:
        # The service counts the biases of the file, which has more than the object.
        biases = dimod.serialization.fileview.read_header(file, dimod.constrained.CQM_MAGIC_PREFIX).data["num_biases"]
    sizes = {
        "variables": len(cqm.variables),
        "constraints": len(cqm.constraints),
        "biases": biases,
        "quadratic_variables": cqm.num_quadratic_variables(include_objective=False),
    }
    for name, size in sizes.items():
        if size > (most := properties.get(f"maximum_number_of_{name}", size)):
            message = f"this CQM has {size:,} {name.replace('_', ' ')}, and the solver takes {most:,}"
            raise UnsupportedError(message, hint="cut the model into clusters with cropdsl decompose --to cqm")
