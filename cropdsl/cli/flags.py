"""The flags that several commands share, so that they mean the same in each."""

from __future__ import annotations

import contextlib
import json
from collections.abc import Callable
from typing import Any

import click

from cropdsl.cli.common import assignments, number, options
from cropdsl.solvers.catalogue import CLUSTER_SOLVERS, SOLVERS

plan_output = click.option("-o", "--output", metavar="PLAN", help="Write the plan: .csv, .xlsx, .json or .geojson.")
solver_choice = click.option("--solver", type=click.Choice(list(SOLVERS)), default="auto", help="How to search.")
qubo_options = options(
    click.option(
        "--penalty",
        "penalties",
        multiple=True,
        metavar="[RULE=]W",
        help="In a BQM, replace the proven weight of one hard rule, or of all.",
    ),
    click.option(
        "--resolution",
        type=float,
        metavar="STEP",
        help="In a BQM, round rows that cannot be encoded exactly to this step.",
    ),
)
cluster_options = options(
    click.option("--cluster-size", type=click.IntRange(1), metavar="N", help="The most farms in a cluster (5)."),
    click.option("--max-variables", type=click.IntRange(1), metavar="N", help="The most variables in a cluster."),
)
formulation_option = click.option(
    "--formulation", type=click.Choice(["linear", "quadratic"]), help="Linearise products (the default), or keep them."
)
minimize_option = click.option(
    "--minimize",
    flag_value=True,
    default=None,
    help="lp, mps: minimise minus the objective. CBC and GLPK need this for MPS.",
)
run_options = options(
    click.option(
        "--time-limit", type=click.FloatRange(0), metavar="S", help="Stop after this many seconds; for auto, 60."
    ),
    click.option(
        "--gap", type=click.FloatRange(0), metavar="G", default=1e-4, help="Stop at this proven relative gap."
    ),
    click.option(
        "--seed",
        type=click.IntRange(0),
        metavar="N",
        default=0,
        help="Repeats a run, unless the clock cuts a step short.",
    ),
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
    click.option("--iterations", type=click.IntRange(1), metavar="N", help="hierarchical: rounds at each level (3)."),
    click.option("--cluster-solver", type=click.Choice(CLUSTER_SOLVERS), help="hierarchical: anneal by default."),
    click.option("--as-published", flag_value=True, default=None, help="hierarchical: the method without corrections."),
    click.option("--workers", type=click.IntRange(1), metavar="N", help="Tasks at once; by default one for each core."),
    click.option("--scheduler", metavar="ADDRESS", help="Run tasks on this Dask cluster."),
)


def given(flags: dict[str, Any]) -> dict[str, Any]:
    """The flags that were given, as the API takes them."""
    chosen = {name: value for name, value in flags.items() if value not in (None, ())}
    if "parameters" in chosen:
        chosen["parameters"] = {
            name: _typed(text) for name, text in assignments(chosen["parameters"], "--option").items()
        }
    if "penalties" in chosen:
        texts = (text if "=" in text else f"*={text}" for text in chosen["penalties"])
        chosen["penalties"] = {
            rule: number(text, "--penalty") for rule, text in assignments(texts, "--penalty").items()
        }
    return chosen


def _typed(text: str) -> Any:
    """A number, true or false, a JSON list such as an anneal schedule, or else the text itself."""
    if text.lower() in ("true", "false"):
        return text.lower() == "true"
    readers: list[Callable[[str], Any]] = [json.loads] if text.startswith("[") else [int, float]
    for kind in readers:
        with contextlib.suppress(ValueError, RecursionError):
            return kind(text)
    return text
