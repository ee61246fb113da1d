"""The command that scores a plan."""

from __future__ import annotations

from typing import TYPE_CHECKING

import click

from cropdsl.cli.common import NO_PLAN, Job, model_command
from cropdsl.cli.flags import FEWEST_FARMS_TO_SHARD, shard_options

if TYPE_CHECKING:
    from cropdsl.ir.plan import Plan

_MOST_DECISIONS_SHOWN = 100


@click.command()
@click.option("--old", is_flag=True, help="The plan may be for other years and fields. List only what it now breaks.")
@shard_options
@model_command
@click.argument("plan")
def evaluate(job: Job, plan: str, old: bool) -> int:
    """Score a plan, and list the rules that it breaks."""
    if not old:
        job.sharding["fewest_farms"] = FEWEST_FARMS_TO_SHARD
        return show_score(job, job.plan(plan))

    from cropdsl.output.text import violation_lines
    from cropdsl.studies.difference import diff

    earlier = job.plan(plan, old=True)
    breaches = diff(job.model, earlier, earlier).breaches
    lines = violation_lines(job.model, breaches) or ["as far as it goes, the plan keeps every hard rule"]
    job.answer({"violations": [breach.as_dict() for breach in breaches]}, lambda: ["\n".join(lines)])
    return NO_PLAN if breaches else 0


def show_score(job: Job, plan: Plan, *before: str, **figures: float) -> int:
    """Answer with a plan's score, after the paragraphs `before`, and in JSON with more `figures`.

    Returns the exit status."""
    from cropdsl.api import evaluate
    from cropdsl.output.text import decisions_table, measures_table, terms_table, violation_lines

    score = evaluate(job.model, plan)
    verdict = "the plan is feasible" if score.feasible else "the plan is NOT feasible"
    job.answer(
        score.as_dict() | figures | {"unit": job.model.wording.unit or None},
        lambda: [
            *before,
            decisions_table(job.model, score.decisions, _MOST_DECISIONS_SHOWN),
            measures_table(job.model, score.measures, _MOST_DECISIONS_SHOWN),
            terms_table(job.model, score.terms, score.objective),
            "\n".join([*violation_lines(job.model, score.violations), verdict]),
        ],
    )
    return 0 if score.feasible else NO_PLAN
