"""One job on any dimod sampler: tried again if its failure may pass, and given up when the run is over."""

from __future__ import annotations

import contextlib
import math
import numbers
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from cropdsl.base.diagnostics import InputError
from cropdsl.solvers.run import Run
from cropdsl.solvers.waiting import RunOver, ServiceError, cause_of, in_background, pause, result_of

# The wait before each further try.
RETRY_SECONDS = (0.5, 2.0)
_SHARE_FOR_A_JOB = 0.75
# A job that was refused for what it is, or for who sent it, would be refused again.
_LASTING = (ValueError, TypeError, LookupError, AttributeError, NotImplementedError, MemoryError)
_LASTING_IN_THE_CLOUD = ("SolverAuthenticationError", "ProblemStructureError", "BinaryQuadraticModelStructureError")


@dataclass(frozen=True)
class AnySampler:
    """A `Draw` for any dimod sampler, also of CQMs. It is given the seed, the reads and a time only if it takes them.

    `name` is what messages call it, by default its class.
    """

    sampler: Any
    reads: int | None = None
    parameters: Mapping[str, Any] | None = None
    name: str | None = None
    offers_time: bool = True  # not if it is one of many jobs in a run

    def __call__(self, bqm: Any, run: Run) -> tuple[Any, dict[str, Any]]:
        """Raises RunOver, or ServiceError if the last try fails too."""
        offered = {"seed": run.seed % 2**31, "num_reads": self.reads}
        taken = getattr(self.sampler, "parameters", {})
        parameters: dict[str, Any] = {
            name: value for name, value in offered.items() if name in taken and value is not None
        }
        if self.offers_time and "time_limit" in taken and run.deadline < math.inf and not run.over:
            parameters["time_limit"] = _seconds_for_a_job(self.sampler, run)
        parameters |= self.parameters or {}
        if "time_limit" in parameters:
            _check_time_limit(self.sampler, bqm, parameters["time_limit"])
        retries = 0
        while True:
            try:
                samples = _sample(self.sampler, bqm, parameters, run)
            except RunOver:
                raise
            except Exception as error:  # Someone else's code, with errors of its own.
                if _is_lasting(error) or retries == len(RETRY_SECONDS):
                    times = f" {retries + 1} times" if retries else ""
                    name = self.name or type(self.sampler).__name__
                    raise ServiceError(f"{name} failed{times}: {cause_of(error)}") from error
                pause(RETRY_SECONDS[retries], run)
                retries += 1
            else:
                return samples, {"retries": retries} if retries else {}


def _seconds_for_a_job(sampler: Any, run: Run) -> float:
    """A job whose answer comes after the run's end is paid for and lost, so some time is left for the way."""
    return min(_SHARE_FOR_A_JOB * run.remaining, _most_seconds(sampler))


def _most_seconds(sampler: Any) -> float:
    return 3600 * float(getattr(sampler, "properties", {}).get("maximum_time_limit_hrs", math.inf))


def _check_time_limit(sampler: Any, model: Any, seconds: object) -> None:
    name = type(sampler).__name__
    least = float(sampler.min_time_limit(model)) if hasattr(sampler, "min_time_limit") else 0.0
    if not isinstance(seconds, numbers.Real) or float(seconds) > _most_seconds(sampler):
        raise InputError(f"{name} takes a time limit of up to {_most_seconds(sampler):,g} s, not {seconds}")
    if float(seconds) < least:
        hint = f"use a --time-limit of {math.ceil(least / _SHARE_FOR_A_JOB) + 3} or more, or none"
        raise InputError(f"{name} needs {least:.3g} s for this model, and would get {float(seconds):.3g}", hint=hint)


def _is_lasting(error: Exception) -> bool:
    return isinstance(error, _LASTING) or type(error).__name__ in _LASTING_IN_THE_CLOUD


def _sample(sampler: Any, bqm: Any, parameters: Mapping[str, Any], run: Run) -> Any:
    if run.over:
        raise RunOver
    sample = sampler.sample_cqm if hasattr(bqm, "constraints") else sampler.sample
    submission = in_background(lambda: sample(bqm, **parameters))

    def resolved() -> Any:
        samples = submission.result()
        samples.resolve()
        if not len(samples):
            raise RuntimeError("it returned no samples")
        if missing := [name for name in bqm.variables if name not in samples.variables]:
            raise ValueError(f"its samples lack the variable {missing[0]}")
        return samples

    try:
        return result_of(in_background(resolved), run)
    except (RunOver, KeyboardInterrupt):
        submission.add_done_callback(_withdraw)
        raise


def _withdraw(submission: Any) -> None:
    """Take a job out of its queue, so that it costs nothing. dimod has no call for that, so this may do nothing."""
    with contextlib.suppress(Exception):
        job = submission.result()
        while not hasattr(job, "cancel"):
            job = job._future  # A composite's sample set waits for that of its child.
        job.cancel()
