"""Commands that write a model for another solver."""

from __future__ import annotations

from pathlib import Path
from typing import Any

import click

from cropdsl.base.diagnostics import InputError
from cropdsl.base.files import atomic_write, check_output
from cropdsl.cli.common import Job, model_command, progress_bar
from cropdsl.cli.flags import format_options, given, seed_of_tuning, tuning_seed
from cropdsl.targets.catalogue import FORMATS, MAXIMISING_MPS


@click.command("compile")
@click.option("--to", type=click.Choice(list(FORMATS)), help="The format; by default the extension of the output.")
@click.option("-o", "--output", required=True, metavar="FILE", help="The file to write.")
@format_options
@tuning_seed
@model_command
def compile_model(job: Job, to: str | None, output: str, seed: int | None, **flags: Any) -> None:
    """Write a model as a file for another solver."""
    from cropdsl.solvers.run import Progress
    from cropdsl.targets.files import write_model

    to = to or Path(output).suffix[1:].lower()
    if to not in FORMATS:
        raise InputError(f"name the format with --to, or end the output's name in one of: {', '.join(FORMATS)}")
    check_output(output, job.model.inputs)
    with atomic_write(output) as file, progress_bar(None if flags["tuned"] else False) as show:

        def go_on(done: int, total: int) -> bool:
            if show:
                show(Progress("tuning", done=done, total=total))
            return True

        summary, warnings = write_model(
            job.model, to, file, seed_of_tuning(seed, flags) | {"go_on": go_on}, **given(flags)
        )
    job.tell(warnings)
    if to == "mps" and not flags["minimize"]:
        job.tell([MAXIMISING_MPS])
    job.answer({"output": output, "format": to, **summary}, lambda: _described(output, summary))


def _described(output: str, summary: dict[str, Any]) -> list[str]:
    from cropdsl.output.text import figure, table

    sizes = [(name, f"{value:,}") for name, value in summary.items() if isinstance(value, int)]
    if "coefficient_range" in summary:
        low, high = summary["coefficient_range"]
        sizes.append(("coefficient range", f"{low:.4g} to {high:.4g}" + (f" (ratio {high / low:.3g})" if low else "")))
    if tuning := summary.get("tuning"):
        sizes += [
            ("not exact", f"{tuning['method']}, from seed {tuning['seed']}"),
            ("feasible", f"{tuning['feasible_share']:.0%} of {tuning['last_samples']:,} samples of the finished BQM"),
            ("best objective", figure(tuning["best_objective"])),
        ]
    weights = []
    for rule, weight in summary.get("weights", {}).items():
        ends = dict.fromkeys(f"{weight[end]:.5g}" for end in ("low", "high"))
        weights.append((rule, " to ".join(ends), "proven" if weight["proven"] else "NOT proven"))
    return [
        f"wrote {output}\n{table(sizes, 2)}",
        table([("rule", "penalty weight", ""), *weights], 3) if weights else "",
    ]
