"""Commands that look at a model or a plan."""

from __future__ import annotations

from typing import TYPE_CHECKING

import click

from cropdsl.base.diagnostics import counted, printable
from cropdsl.base.files import check_output
from cropdsl.cli.common import NO_PLAN, Job, model_command

if TYPE_CHECKING:
    from cropdsl.ir.plan import Plan

_MOST_DECISIONS_SHOWN = 100


@click.command()
@model_command
def check(job: Job) -> None:
    """Check a model and its data.

    It says how large the model is, and how each file was read.
    """
    from cropdsl.analysis.gains import soft_plant_warnings
    from cropdsl.ir.solution import Solution
    from cropdsl.output.text import readings_text
    from cropdsl.reductions.order import for_presolve
    from cropdsl.reductions.presolve import presolve

    model = job.model
    rewrite = for_presolve(model)
    problem = presolve(rewrite.model)
    job.tell(soft_plant_warnings(problem))
    sizes = {
        "farm": len(model.farms),
        "period": len(model.periods),
        "crop": len(model.crops),
        "neighbor pair": len(model.land.edges),
        "term": len(model.terms),
        "rule": len(model.rules),
        "possible planting": int(rewrite.decode(Solution(problem.allowed)).planted.sum()),
    }
    if model.split:
        sizes["split farm"] = int(model.split.is_split.sum())
    if model.declared_decisions:
        sizes["decision"] = sum(decision.size for decision in model.declared_decisions)
    summary = f"{printable(model.title or job.path)}: ok\n" + ", ".join(counted(n, what) for what, n in sizes.items())
    counts = {f"{what.replace(' ', '_')}s": n for what, n in sizes.items()}
    files = [vars(reading) for reading in model.readings]
    history = [{"period": period, "farms": count} for period, count in model.farms_with_history.items()]
    known = ", ".join(f"{count:,} in {period}" for period, count in model.farms_with_history.items())
    job.answer(
        {"status": "ok", **counts, "files": files, "history": history},
        lambda: [summary, known and f"farms with a history: {known}", readings_text(model.readings)],
    )


@click.command()
@model_command
@click.argument("plan")
def evaluate(job: Job, plan: str) -> int:
    """Score a plan, and list the rules that it breaks."""

    return show_score(job, job.plan(plan))


@click.command()
@click.option("-o", "--output", required=True, metavar="FILE", help="The HTML file to write.")
@click.option("--against", metavar="OLD", help="Mark what differs from this earlier plan.")
@click.option("--pinned", metavar="PINS", help="Mark the plantings of this partial plan as pinned.")
@model_command
@click.argument("plan")
def report(job: Job, plan: str, output: str, against: str | None, pinned: str | None) -> int:
    """Write a plan as one HTML page, to send or to print."""
    from cropdsl.output.report import write_report

    check_output(output, [*job.model.inputs, plan, *filter(None, [against, pinned])])
    given = job.plan(plan)
    earlier = job.plan(against, old=True) if against else None
    write_report(job.model, given, output, against=earlier, pinned=job.plan(pinned) if pinned else None)
    return show_score(job, given, f"wrote {output}")


@click.command()
@model_command
@click.argument("old")
@click.argument("new")
def diff(job: Job, old: str, new: str) -> None:
    """List what differs between two plans.

    It compares the farms and periods that both have.
    """
    from cropdsl.output.answers import difference_text
    from cropdsl.studies.difference import diff

    found = diff(job.model, job.plan(old, old=True), job.plan(new, old=True))
    job.answer(found.as_dict(), lambda: difference_text(found))


def show_score(job: Job, plan: Plan, *before: str) -> int:
    """Answer with a plan's score, after the paragraphs `before`. Returns the exit status."""
    from cropdsl.api import evaluate
    from cropdsl.output.text import decisions_table, measures_table, terms_table, violation_lines

    score = evaluate(job.model, plan)
    verdict = "the plan is feasible" if score.feasible else "the plan is NOT feasible"
    job.answer(
        score.as_dict(),
        lambda: [
            *before,
            decisions_table(score.decisions, _MOST_DECISIONS_SHOWN),
            measures_table(job.model, score.measures, _MOST_DECISIONS_SHOWN),
            terms_table(score.terms, score.objective),
            "\n".join([*violation_lines(score.violations), verdict]),
        ],
    )
    return 0 if score.feasible else NO_PLAN
