"""Commands that write a model for another solver."""

from __future__ import annotations

import contextlib
from pathlib import Path
from typing import Any

import click

from cropdsl.base.diagnostics import InputError
from cropdsl.base.files import atomic_write, check_output
from cropdsl.cli.common import Job, assignments, model_command, number, options
from cropdsl.targets.catalogue import FORMATS

qubo_options = options(
    click.option(
        "--penalty",
        "penalties",
        multiple=True,
        metavar="[RULE=]W",
        help="In a BQM, replace the proven weight of one hard rule, or of all.",
    ),
    click.option("--resolution", type=float, help="In a BQM, round rows that cannot be encoded exactly to this step."),
)
cluster_options = options(
    click.option("--cluster-size", type=click.IntRange(1), metavar="N", help="The most farms in a cluster: 5."),
    click.option("--max-variables", type=click.IntRange(1), metavar="N", help="The most variables in a cluster."),
)
formulation_option = click.option(
    "--formulation", type=click.Choice(["linear", "quadratic"]), help="Linearise products (the default), or keep them."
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


def _typed(text: str) -> int | float | str:
    for kind in (int, float):
        with contextlib.suppress(ValueError):
            return kind(text)
    return text


@click.command("compile")
@click.option("--to", type=click.Choice(FORMATS), help="The format; by default the extension of the output.")
@click.option("-o", "--output", required=True, metavar="FILE", help="The file to write.")
@formulation_option
@qubo_options
@model_command
def compile_model(job: Job, to: str | None, output: str, **flags: Any) -> None:
    """Write a model as a file for another solver."""
    from cropdsl.targets.files import write_model

    to = to or Path(output).suffix[1:].lower()
    if to not in FORMATS:
        raise InputError(f"name the format with --to, or end the output's name in one of: {', '.join(FORMATS)}")
    check_output(output, job.model.inputs)
    with atomic_write(output) as file:
        summary, warnings = write_model(job.model, to, file, **given(flags))
    job.tell(warnings)
    job.answer({"output": output, "format": to, **summary}, lambda: _described(output, summary))


def _described(output: str, summary: dict[str, Any]) -> list[str]:
    from cropdsl.output.text import table

    sizes = [(name, f"{value:,}") for name, value in summary.items() if isinstance(value, int)]
    if "coefficient_range" in summary:
        low, high = summary["coefficient_range"]
        sizes.append(("coefficient range", f"{low:.4g} to {high:.4g}" + (f" (ratio {high / low:.3g})" if low else "")))
    weights = [
        (
            rule,
            " to ".join(dict.fromkeys(f"{w[end]:.5g}" for end in ("low", "high"))),
            "proven" if w["proven"] else "NOT proven",
        )
        for rule, w in summary.get("weights", {}).items()
    ]
    return [
        f"wrote {output}\n{table(sizes, 2)}",
        table([("rule", "penalty weight", ""), *weights], 3) if weights else "",
    ]
