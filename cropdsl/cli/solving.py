"""Commands that find plans."""

from __future__ import annotations

import time
from typing import TYPE_CHECKING, Any

import click

from cropdsl.cli.common import BAD_INPUT, NO_PLAN, Job, model_command, options, progress_bar
from cropdsl.cli.compiling import cluster_options, formulation_option, given, qubo_options
from cropdsl.solvers.catalogue import CLUSTER_SOLVERS, SOLVERS

if TYPE_CHECKING:
    from cropdsl.solvers.solve import Result

_MOST_FARMS_SHOWN = 100

run_options = options(
    click.option(
        "--time-limit", type=click.FloatRange(0), metavar="S", help="Stop after this many seconds; for auto, 60."
    ),
    click.option(
        "--gap", type=click.FloatRange(0), metavar="G", default=1e-4, help="Stop at this proven relative gap."
    ),
    click.option("--seed", type=click.IntRange(0), metavar="N", default=0, help="One seed gives one plan."),
    click.option("--progress/--no-progress", default=None, help="Show progress; by default on a terminal."),
)
solver_options = options(
    click.option("--option", "parameters", multiple=True, metavar="NAME=VALUE", help="Pass to HiGHS, Gurobi or a QPU."),
    click.option("--preset", type=click.Choice(["report"]), help="gurobi: the settings of the published comparison."),
    formulation_option,
    click.option("--reads", type=click.IntRange(1), metavar="N", help="Samplers: how many samples to draw."),
    click.option("--sweeps", type=click.IntRange(1), metavar="N", help="anneal: the length of each read."),
    click.option("--annealing-time", type=click.FloatRange(0), metavar="US", help="qpu: microseconds for each read."),
    click.option("--no-repair", "repair", flag_value=False, default=None, help="Samplers: do not mend samples."),
    qubo_options,
    cluster_options,
    click.option("--iterations", type=click.IntRange(1), metavar="N", help="hierarchical: rounds at each level: 3."),
    click.option("--cluster-solver", type=click.Choice(CLUSTER_SOLVERS), help="hierarchical: anneal by default."),
    click.option("--as-published", flag_value=True, default=None, help="hierarchical: the method without corrections."),
    click.option("--workers", type=click.IntRange(1), metavar="N", help="Tasks at once; by default one for each core."),
    click.option("--scheduler", metavar="ADDRESS", help="Run tasks on this Dask cluster."),
)


@click.command()
@click.option("--solver", type=click.Choice(list(SOLVERS)), default="auto", help="How to search.")
@click.option("-o", "--output", metavar="PLAN", help="Write the plan: .csv, .xlsx, .json or .geojson.")
@click.option("--start", metavar="PLAN", help="Begin from this feasible plan.")
@run_options
@solver_options
@model_command
def solve(
    job: Job, output: str | None, start: str | None, time_limit: float | None, progress: bool | None, **flags: Any
) -> int:
    """Find the best plan."""
    from cropdsl.output.plans import check_plan_output, read_plan, write_plan
    from cropdsl.solvers.solve import solve

    model = job.model
    if output:
        check_plan_output(model, output, start)
    known = read_plan(model, start) if start else None
    with progress_bar(progress) as show:
        remaining = None if time_limit is None else max(0.0, 0.98 * time_limit - (time.monotonic() - job.began))
        result = solve(model, time_limit=remaining, start=known, progress=show, **given(flags))
    job.tell(result.diagnostics)
    if output and result.plan is not None:
        write_plan(model, result.plan, output)
    job.answer(result.as_dict(), lambda: _described(result, output))
    return NO_PLAN if result.plan is None else 0


def _described(result: Result, output: str | None) -> list[str]:
    from cropdsl.output.text import details_table, figure, percent, plan_table, terms_table, violation_lines

    status = f"{result.status.replace('_', ' ')}{f' ({result.stopped})' * bool(result.stopped)}"
    closing = f"{status}: {result.solver} in {result.seconds:.2f} s"
    if result.plan is None or result.objective is None:
        return [details_table(result.details), closing]
    proof = [("bound", "none proven" if result.bound is None else figure(result.bound)), ("gap", percent(result.gap))]
    return [
        plan_table(result.plan, _MOST_FARMS_SHOWN if output else None),
        terms_table(result.terms, result.objective, *proof),
        "\n".join(violation_lines(result.violations)),
        details_table(result.details),
        closing + f"\nwrote {output}" * bool(output),
    ]


@click.command()
@click.option("--solvers", required=True, metavar="A,B,C", help=f"Any of {', '.join(SOLVERS)}.")
@click.option("--runs", type=click.IntRange(1), default=1, metavar="N", help="Runs of each, with successive seeds.")
@run_options
@solver_options
@model_command
def compare(
    job: Job,
    solvers: str,
    runs: int,
    seed: int,
    time_limit: float | None,
    gap: float,
    progress: bool | None,
    **flags: Any,
) -> int:
    """Compare solvers on one model: mean and standard deviation over seeds."""
    from cropdsl.output.text import comparison_table
    from cropdsl.solvers.compare import compare

    model, names = job.model, [name.strip() for name in solvers.split(",")]
    with progress_bar(progress) as show:
        comparison, notes = compare(model, names, runs, seed, given(flags), show, time_limit=time_limit, gap=gap)
    job.tell(notes)
    job.answer(comparison, lambda: comparison_table(comparison))
    if all(row["error"] for row in comparison["solvers"]):
        return BAD_INPUT
    return NO_PLAN if comparison["reference"] is None else 0
