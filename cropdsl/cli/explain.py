"""The command that asks a plan why."""

from __future__ import annotations

import functools
from typing import TYPE_CHECKING, Any

import click

from cropdsl.base.diagnostics import Diagnostic, InputError, Span, did_you_mean, listing, quoted
from cropdsl.cli.common import NO_PLAN, Job, model_command, progress_bar
from cropdsl.cli.flags import (
    question_options,
    solver_choice,
    solver_options,
    study_settings,
)

if TYPE_CHECKING:
    from cropdsl.ir.model import Model


@click.command()
@click.option("--plant", nargs=3, metavar="FARM PERIOD CROP", help="Ask what this planting would cost.")
@click.option("-o", "--output", metavar="PLAN", help="With --plant: write the best plan that has it.")
@solver_choice
@question_options
@solver_options
@model_command
@click.argument("plan")
def explain(
    job: Job, plan: str, plant: tuple[str, str, str] | None, output: str | None, progress: bool | None, **flags: Any
) -> int:
    """Say what each rule costs a plan, or what one planting would.

    Here --workers and --scheduler run the solves, whatever the solver.
    """
    from cropdsl.api import evaluate
    from cropdsl.output.answers import planting_cost_text, rule_costs_text
    from cropdsl.output.plans import check_plan_output, write_plan
    from cropdsl.studies.explain import explain

    model = job.model
    settings = study_settings(**flags)
    if output and not plant:
        raise InputError(
            "--output applies to --plant", hint="for a page with the rules' costs: solve --report FILE --costs"
        )
    if output:
        check_plan_output(model, output, plan)
    given = job.plan(plan)
    if broken := evaluate(model, given).broken_rules:
        message = f"this plan breaks {listing(map(quoted, broken))}"
        job.tell(
            [Diagnostic(message, Span(plan), "only a feasible plan can be explained; cropdsl evaluate shows where")]
        )
        job.answer({"status": "error"})
        return NO_PLAN
    if not plant:
        with progress_bar(progress) as show:
            costs = explain(model, given, progress=show, **settings)
        job.tell(costs.diagnostics)
        job.answer(costs.as_dict(), lambda: rule_costs_text(job.model, costs))
        return 0

    planting = _planting(model, *plant)
    with progress_bar(progress) as show:
        answer = explain(model, given, plant=planting, progress=show, **settings)
    job.tell(answer.diagnostics)
    if output and answer.plan is not None:
        job.save(output, functools.partial(write_plan, model, answer.plan))
    job.answer(answer.as_dict(), lambda: [*planting_cost_text(answer), job.written])
    return 0 if answer.cost is not None or answer.rules else NO_PLAN


def _planting(model: Model, farm: str, period: str, crop: str) -> tuple[str, int, str]:
    """Names are found as in a plan's file."""
    from cropdsl.data.cells import tidy
    from cropdsl.data.members import MemberIndex

    found = []
    for title, names, name in (
        ("farms", model.farms, farm),
        ("periods", model.periods, period),
        ("crops", model.crops, crop),
    ):
        member_index = MemberIndex(title, list(map(str, names)))
        if (position := member_index.find(tidy(name))) < 0:
            raise InputError(f"{quoted(name)} is not one of the {title}", hint=did_you_mean(name, member_index.names))
        found.append(position)
    return model.farms[found[0]], model.periods[found[1]], model.crops[found[2]]
