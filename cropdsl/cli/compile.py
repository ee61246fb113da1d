"""The command that writes a model for another solver."""

from __future__ import annotations

from typing import Any

import click

from cropdsl.cli.common import Job, model_command, progress_bar
from cropdsl.cli.flags import format_options, given, tuning_seed
from cropdsl.targets.catalogue import FORMATS, NOTATIONS


@click.command("compile")
@click.option(
    "--to", type=click.Choice([*FORMATS, *NOTATIONS]), help="The format; by default the extension of the output."
)
@click.option("-o", "--output", required=True, metavar="FILE", help="The file to write.")
@click.option("--names", metavar="FILE", help="Also write what each variable and constraint stands for, as CSV.")
@format_options
@tuning_seed
@model_command
def compile_model(job: Job, to: str | None, output: str, names: str | None, seed: int | None, **flags: Any) -> None:
    """Write a model as a file for another solver.

    The formats lp and mps are for mixed-integer programming solvers. bqm (a binary quadratic model for dimod) and qubo
    (the same as text) are for annealers. cqm (a constrained quadratic model) is for D-Wave's hybrid solver. tex and md
    are the model as mathematics.
    """
    from cropdsl.output.records import write_with_names
    from cropdsl.solvers.runtime.run import Progress

    with progress_bar(None if flags["tuned"] else False) as show:

        def go_on(done: int, total: int) -> bool:
            if show:
                show(Progress("tuning", done=done, total=total))
            return True

        summary, warnings, directory = write_with_names(job.model, output, to, seed, names, given(flags), go_on)
    job.tell(warnings)
    summary |= {"by_rule": directory.sizes()} if directory else {}
    job.answer({"output": output, **summary}, lambda: _described(f"{output} and {names}" if names else output, summary))


def _described(output: str, summary: dict[str, Any]) -> list[str]:
    from cropdsl.output.text import figure, table

    sizes = [
        ("constraints" if name == "rows" else name, f"{value:,}")
        for name, value in summary.items()
        if isinstance(value, int)
    ]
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
    header = ("added by", "variables", "constraints", "couplings")
    by_rule = [
        (rule, *(f"{n:,}" if n else "" for n in own.values())) for rule, own in summary.get("by_rule", {}).items()
    ]
    return [
        f"wrote {output}\n{table(sizes, 2)}" if sizes else f"wrote {output}",
        f"{table([header, *by_rule])}\na pair of variables counts for each rule that couples it" if by_rule else "",
        table([("rule", "penalty weight", ""), *weights], 3) if weights else "",
    ]
