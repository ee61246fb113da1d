"""Commands that find plans."""

from __future__ import annotations

import time
from typing import TYPE_CHECKING, Any

import click

from cropdsl.base.files import check_output
from cropdsl.cli.common import NO_PLAN, Job, model_command, options, progress_bar
from cropdsl.solvers.catalogue import SOLVERS

if TYPE_CHECKING:
    from cropdsl.solvers.solve import Result

_MOST_FARMS_SHOWN = 100

run_options = options(
    click.option("--time-limit", type=click.FloatRange(0), metavar="S", help="Stop after this many seconds."),
    click.option(
        "--gap", type=click.FloatRange(0), metavar="G", default=1e-4, help="Stop at this proven relative gap."
    ),
    click.option("--seed", type=click.IntRange(0), metavar="N", default=0, help="One seed gives one plan."),
    click.option("--progress/--no-progress", default=None, help="Show progress; by default on a terminal."),
)


@click.command()
@click.option("--solver", type=click.Choice(list(SOLVERS)), default="auto", help="How to search.")
@click.option("-o", "--output", metavar="PLAN", help="Write the plan to this file.")
@run_options
@model_command
def solve(job: Job, output: str | None, time_limit: float | None, progress: bool | None, **flags: Any) -> int:
    """Find the best plan."""
    from cropdsl.output.plans import write_plan
    from cropdsl.solvers.solve import solve

    model = job.model
    if output:
        check_output(output, model.inputs)
    with progress_bar(progress) as show:
        remaining = None if time_limit is None else max(0.0, time_limit - (time.monotonic() - job.began))
        result = solve(model, time_limit=remaining, progress=show, **flags)
    job.tell(result.diagnostics)
    if output and result.plan is not None:
        write_plan(model, result.plan, output)
    job.answer(result.as_dict(), lambda: _described(result, output))
    return NO_PLAN if result.plan is None else 0


def _described(result: Result, output: str | None) -> list[str]:
    from cropdsl.output.text import figure, percent, plan_table, terms_table, violation_lines

    status = f"{result.status.replace('_', ' ')}{f' ({result.stopped})' * bool(result.stopped)}"
    closing = f"{status}: {result.solver} in {result.seconds:.2f} s"
    if result.plan is None or result.objective is None:
        return [closing]
    proof = [("bound", "none proven" if result.bound is None else figure(result.bound)), ("gap", percent(result.gap))]
    return [
        plan_table(result.plan, _MOST_FARMS_SHOWN if output else None),
        terms_table(result.terms, result.objective, *proof),
        "\n".join(violation_lines(result.violations)),
        closing + f"\nwrote {output}" * bool(output),
    ]
