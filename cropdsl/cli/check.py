"""The command that checks a model."""

from __future__ import annotations

import click

from cropdsl.base.diagnostics import counted, printable
from cropdsl.cli.common import BAD_INPUT, Job, model_command


@click.command()
@click.option("--strict", is_flag=True, help="End with status 2 if there is a warning.")
@model_command
def check(job: Job, strict: bool) -> int:
    """Check a model and its data.

    It says how large the model is, and how each file was read.
    """
    from cropdsl.analysis.gains import soft_plant_warnings
    from cropdsl.ir.solution import Solution
    from cropdsl.output.text import readings_text
    from cropdsl.reductions.order import for_presolve
    from cropdsl.reductions.presolve import presolve, without_rows

    model = job.model
    rewrite = for_presolve(model)
    # Only the warning about a soft one-crop rule needs the rows.
    problem = without_rows(rewrite.model) if rewrite.model.plant.exclusive else presolve(rewrite.model)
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
    warnings = sum(each.severity == "warning" for each in job.diagnostics)
    fails = strict and warnings > 0
    verdict = ("not ok" if fails else "ok") + (f", with {counted(warnings, 'warning')}" if warnings else "")
    summary = f"{printable(model.title or job.path)}: {verdict}\n" + ", ".join(
        counted(n, what) for what, n in sizes.items()
    )
    counts = {f"{what.replace(' ', '_')}s": n for what, n in sizes.items()}
    files = [vars(reading) for reading in model.readings]
    history = [{"period": period, "farms": count} for period, count in model.farms_with_history.items()]
    known = ", ".join(f"{count:,} in {period}" for period, count in model.farms_with_history.items())
    job.answer(
        {"status": "error" if fails else "ok", **counts, "files": files, "history": history},
        lambda: [summary, known and f"farms with a history: {known}", readings_text(model.readings)],
    )
    return BAD_INPUT if fails else 0
