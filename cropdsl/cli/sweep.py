"""The command that solves a model for many values of its parameters."""

from __future__ import annotations

from typing import Any

import click

from cropdsl.base.diagnostics import InputError
from cropdsl.base.options import assignments
from cropdsl.cli.common import (
    NO_PLAN,
    Job,
    check_table_outputs,
    model_command,
    progress_bar,
)
from cropdsl.cli.flags import (
    given_plans,
    repeated_run_options,
    solver_choice,
    solver_options,
    study_settings,
    table_outputs,
)


@click.command()
@click.option(
    "--vary", required=True, multiple=True, metavar="NAME=FIRST:LAST:COUNT", help="Or NAME=A,B,C. Repeat it for a grid."
)
@table_outputs
@given_plans
@solver_choice
@repeated_run_options
@solver_options
@model_command
def sweep(job: Job, vary: tuple[str, ...], outputs: tuple[str, ...], progress: bool | None, **flags: Any) -> int:
    """Solve a model for each setting of some parameters.

    Here --workers and --scheduler run the settings, whatever the solver.
    """
    from cropdsl.output.sweeps import sweep_cells, sweep_csv, sweep_page
    from cropdsl.output.text import table
    from cropdsl.studies.sweep import sweep

    model = job.model
    varied = assignments(vary, "--vary")
    if len(varied) < len(vary):
        raise InputError("a parameter is varied twice", hint="list its values in one flag: NAME=A,B,C")
    check_table_outputs(job, outputs, "a sweep")
    settings: dict[str, Any] = job.given_plans(flags) | study_settings(**flags)
    with progress_bar(progress) as show:
        found = sweep(model, varied, progress=show, **settings)
    job.tell(found.diagnostics)
    rows = found.as_dict()["settings"]
    if not rows:
        raise KeyboardInterrupt
    job.save_tables(outputs, lambda: sweep_csv(found), lambda: sweep_page(model.title or job.path, model, found))
    job.answer(
        {"settings": rows},
        lambda: [table(sweep_cells(found), len(varied) + 1), job.written],
    )
    return 0 if any(row["objective"] is not None for row in rows) else NO_PLAN
