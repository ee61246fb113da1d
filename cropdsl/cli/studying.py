"""Commands that make many runs."""

from __future__ import annotations

from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from cropdsl.base.diagnostics import InputError, Span
from cropdsl.base.files import atomic_write, check_output
from cropdsl.base.options import assignments
from cropdsl.cli.common import BAD_INPUT, NO_PLAN, Job, model_command, progress_bar
from cropdsl.cli.flags import given, run_options, solver_choice, solver_options
from cropdsl.solvers.catalogue import SOLVERS

if TYPE_CHECKING:
    from cropdsl.ir.model import Model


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
    """Compare solvers on one model, over several seeds."""
    from cropdsl.output.text import comparison_table
    from cropdsl.studies.compare import compare

    model = job.model
    names = [name.strip() for name in solvers.split(",")]
    with progress_bar(progress) as show:
        found = compare(
            model, names, runs=runs, time_limit=time_limit, gap=gap, seed=seed, progress=show, **given(flags)
        )
    job.tell(found.diagnostics)
    comparison = found.as_dict()
    job.answer(comparison, lambda: comparison_table(comparison))
    if all(row["error"] for row in comparison["solvers"]):
        return BAD_INPUT
    return NO_PLAN if comparison["reference"] is None else 0


@click.command()
@click.option(
    "--vary", required=True, multiple=True, metavar="NAME=FIRST:LAST:COUNT", help="Or NAME=A,B,C. Repeat it for a grid."
)
@click.option(
    "-o", "--output", "outputs", multiple=True, metavar="FILE", help="Write .csv, or .html with plots. Repeatable."
)
@solver_choice
@run_options
@solver_options
@model_command
def sweep(
    job: Job,
    vary: tuple[str, ...],
    outputs: tuple[str, ...],
    solver: str,
    time_limit: float | None,
    gap: float,
    seed: int,
    progress: bool | None,
    workers: int | None,
    scheduler: str | None,
    **flags: Any,
) -> int:
    """Solve a model for each setting of some parameters. The time limit is for each.

    Here --workers and --scheduler run the settings, whatever the solver.
    """
    from cropdsl.api import load
    from cropdsl.output.sweeps import sweep_cells, sweep_csv, sweep_page
    from cropdsl.output.text import table
    from cropdsl.studies.sweep import Solving, sweep, values_in

    model = job.model
    varied = {name: values_in(text) for name, text in assignments(vary, "--vary").items()}
    if len(varied) < len(vary):
        raise InputError("a parameter is varied twice", hint="list its values in one flag: NAME=A,B,C")
    for output in outputs:
        check_output(output, model.inputs)
        if Path(output).suffix.lower() not in (".csv", ".html"):
            raise InputError("a sweep is written as .csv or .html", Span(output))
    solving = Solving(solver, given(flags), time_limit, gap, seed)
    SOLVERS[solver].check_options(solving.options, as_flags=True)

    def load_with(setting: Mapping[str, object]) -> Model:
        return load(job.path, {**job.params, **setting}, limits=job.limits)

    with progress_bar(progress) as show:
        rows, notes = sweep(load_with, varied, solving, show, workers, scheduler)
    job.tell(notes)
    if not rows:
        raise KeyboardInterrupt
    for output in outputs:
        with atomic_write(output) as file:
            file.write(
                sweep_csv(rows) if output.lower().endswith(".csv") else sweep_page(model.title or job.path, rows)
            )
    job.answer(
        {"settings": rows},
        lambda: [table(sweep_cells(rows), len(varied) + 1), "\n".join(f"wrote {name}" for name in outputs)],
    )
    return 0 if any(row["objective"] is not None for row in rows) else NO_PLAN
