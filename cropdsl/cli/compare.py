"""The command that compares solvers."""

from __future__ import annotations

import shlex
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import click

from cropdsl.base.diagnostics import InputError, did_you_mean, printable, quoted
from cropdsl.base.options import OPTIONS, Switch, TableOption, assignments, typed
from cropdsl.cli.common import (
    BAD_INPUT,
    NO_PLAN,
    Job,
    check_table_outputs,
    model_command,
    progress_bar,
)
from cropdsl.cli.flags import given, repeated_run_options, solver_options, table_outputs
from cropdsl.solvers.catalogue import SOLVERS, solver_named

if TYPE_CHECKING:
    from cropdsl.output.comparisons import Compared


@click.command()
@click.option("--solvers", metavar="A,B,C", help=f"Any of {', '.join(SOLVERS)}; by default auto and anneal.")
@click.option(
    "--setting",
    "named",
    multiple=True,
    metavar="'NAME=SOLVER FLAGS'",
    help="A solver with flags of its own, such as 'walls=anneal --encoding domain-wall'. Repeatable.",
)
@click.option("--runs", type=click.IntRange(1), default=1, metavar="N", help="Runs of each, with successive seeds.")
@click.option("--vary", multiple=True, metavar="FLAG=A,B,C", help="Run with each value of a flag, as in penalty=1,3.")
@table_outputs
@repeated_run_options
@solver_options
@model_command
@click.argument("more_models", metavar="[MODEL]...", nargs=-1)
def compare(
    job: Job,
    more_models: tuple[str, ...],
    solvers: str | None,
    named: tuple[str, ...],
    vary: tuple[str, ...],
    outputs: tuple[str, ...],
    progress: bool | None,
    **flags: Any,
) -> int:
    """Compare solvers on one model or several, over several seeds.

    The CSV file has a row for each run, and the page plots quality and time against the models' size.
    """
    from cropdsl.output.comparisons import Compared, comparison_csv, comparison_page
    from cropdsl.studies.compare import compare

    names = [] if solvers is None else [name.strip() for name in solvers.split(",")]
    entrants = [*names, *map(_named_setting, named)] or ["auto", "anneal"]
    varied = dict(_varied(flag, texts) for flag, texts in assignments(vary, "--vary").items())
    if len(varied) < len(vary):
        raise InputError("an option is varied twice", hint="list its values in one flag: FLAG=A,B,C")
    # A mistake in the last model must not come to light only after all the others have run.
    jobs = [job, *(replace(job, path=path) for path in more_models)]
    for each in jobs:
        check_table_outputs(each, outputs, "a comparison")
        _ = each.model
    studies: list[Compared] = []
    for each in jobs:
        with progress_bar(progress) as show:
            found = compare(each.model, entrants, vary=varied, progress=show, **given(flags))
        job.tell(found.diagnostics)
        studies.append(Compared(each.path, each.model.shape, found))
        # After every model, so that a long study keeps what it has if it is cut short.
        job.save_tables(outputs, lambda: comparison_csv(studies), lambda: comparison_page(studies))
        if any(run.status == "interrupted" for run in found.runs):
            break

    by_model = [{"model": each.model, "size": each.size, **each.comparison.as_dict()} for each in studies]
    job.answer({"models": by_model} if more_models else by_model[0], lambda: [*_described(studies), job.written])
    if all(standing.error for each in studies for standing in each.comparison.solvers):
        return BAD_INPUT
    return NO_PLAN if all(each.comparison.reference is None for each in studies) else 0


@click.command(add_help_option=False)
@click.argument("solver")
@solver_options
def _setting() -> None:
    """What follows the name in --setting."""


def _named_setting(text: str) -> tuple[str, str, dict[str, Any]]:
    name, equals, words = text.partition("=")
    hint = "for example: --setting 'walls=anneal --encoding domain-wall'"
    if not equals or not name.strip():
        raise InputError(f"--setting takes a name, a solver and its flags, not {quoted(text)}", hint=hint)
    try:
        flags = _setting.make_context(name, shlex.split(words)).params
    except (click.ClickException, ValueError) as error:
        cause = error.format_message() if isinstance(error, click.ClickException) else error
        raise InputError(f"in the setting {quoted(name)}: {cause}", hint=hint) from error
    solver = solver_named(flags.pop("solver"))
    solver.check_options(given(flags), as_flags=True)
    return name.strip(), solver.name, given(flags)


def _varied(flag: str, texts: str) -> tuple[str, list[Any]]:
    """The option that a flag without its dashes stands for, and its values."""
    known = {str(each.flag)[2:]: each for each in OPTIONS.values() if each.flag and not isinstance(each, Switch)}
    option = known.get(flag.replace("_", "-")) or OPTIONS.get(flag)
    if option is None:
        raise InputError(f"no solver has the flag {quoted(flag)}", hint=did_you_mean(flag, known))
    values = [text.strip() for text in texts.split(",")]
    return option.name, [
        option.parse([text]) if isinstance(option, TableOption) and "=" in text else typed(text) for text in values
    ]


def _described(studies: list[Compared]) -> list[str]:
    from cropdsl.output.text import comparison_table

    paragraphs = []
    for each in sorted(studies, key=lambda each: each.size):
        if len(studies) > 1:
            paragraphs.append(printable("{}: {} farms, {} periods, {} crops".format(each.model, *each.shape)))
        paragraphs += comparison_table(each.comparison.as_dict())
    return paragraphs
