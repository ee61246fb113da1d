"""The command that starts a new model."""

from __future__ import annotations

import re
import shlex
import sys
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from cropdsl.base.diagnostics import CropError, InputError, listing, printable, quoted
from cropdsl.cli.common import BAD_INPUT
from cropdsl.cli.flags import given
from cropdsl.starter.templates import TEMPLATES, create

if TYPE_CHECKING:
    from cropdsl.starter.choice import Question

_OF_A_FILE = ("update", "column", "year", "sheet", "key", "header", "layer", "crs", "encoding")


def _counts(context: click.Context, option: click.Parameter, text: str | None) -> int | list[int] | None:
    """One number, or a list of several."""
    if text is None:
        return None
    count: Callable[..., int] = click.IntRange(1, 1_000_000)
    counts = list(dict.fromkeys(count(each, option, context) for each in text.split(",")))
    return counts if len(counts) > 1 else counts[0]


@click.command()
@click.argument("folder", metavar="DIR")
@click.option("--template", type=click.Choice(TEMPLATES), help="The example to start from; by default arable.")
@click.option(
    "--from",
    "own_files",
    multiple=True,
    metavar="FILE",
    help="Write a model around your own maps and tables. Repeat it for each.",
)
@click.option("--update", is_flag=True, default=None, help="--from: add next year's files to a folder that new made.")
@click.option(
    "--column",
    multiple=True,
    metavar="ROLE=HEADER",
    help="--from: the column with the field, area, year or crop; with no HEADER, none has it. Repeatable.",
)
@click.option(
    "--year",
    type=click.IntRange(1840, 2199),
    metavar="N",
    help="--from: the last harvest. It is the year of crops that state none, and later ones are left.",
)
@click.option("--sheet", multiple=True, metavar="NAME", help="--from: the workbook's sheet. Repeatable.")
@click.option("--header", type=click.IntRange(1), metavar="N", help="--from: the row of the header.")
@click.option("--key", multiple=True, metavar="HEADER", help="--from: the column with the fields' names. Repeatable.")
@click.option("--layer", metavar="NAME", help="--from: the map's layer.")
@click.option("--crs", metavar="EPSG:N", help="--from: the map's coordinate system.")
@click.option("--encoding", metavar="NAME", help="--from: the file's code page.")
@click.option(
    "--farms",
    callback=_counts,
    metavar="N[,N...]",
    help="benchmark: farms (25). Each number of a list gets a folder in DIR.",
)
@click.option("--crops", type=click.IntRange(1, 1000), metavar="N", help="benchmark: crops (6).")
@click.option("--frustration", type=click.FloatRange(0, 1), metavar="P", help="benchmark: harmful successions (0.7).")
@click.option("--neighbors", type=click.IntRange(0), metavar="K", help="benchmark: neighbors of each farm (4).")
@click.option("--seed", type=click.IntRange(0), metavar="N", help="benchmark: one seed gives one instance (0).")
def new(folder: str, template: str | None, own_files: tuple[str, ...], **flags: Any) -> None:
    """Make a folder with a model and its tables, ready to edit."""
    sizes = given(flags)
    reading = {name: sizes.pop(name) for name in _OF_A_FILE if name in sizes}
    try:
        if own_files:
            if template or sizes:
                raise InputError(f"--from does not go with --{next(iter(sizes), 'template')}")
            names = _around(folder, own_files, reading)
        elif reading:
            raise InputError(f"--{next(iter(reading))} applies to --from")
        elif isinstance(sizes.get("farms"), list):
            _series(folder, template or "arable", sizes.pop("farms"), sizes)
            return
        else:
            names = create(folder, template or "arable", **sizes)
    except CropError as error:
        click.echo(error, err=True)
        sys.exit(BAD_INPUT)
    click.echo(f"wrote {', '.join(names)} to {folder}\nnext: cropdsl solve {Path(folder, 'model.crop')}")


def _series(folder: str, template: str, counts: list[int], sizes: dict[str, Any]) -> None:
    names = [f"farms-{count:0{len(str(max(counts)))}}" for count in counts]
    for name in names:
        if Path(folder, name).exists():
            raise InputError(f"{Path(folder, name)} exists, so nothing was written", hint="choose a new folder")
    for name, count in zip(names, counts):
        create(Path(folder, name), template, farms=count, **sizes)
    click.echo(f"wrote {', '.join(names)} to {folder}\nnext: cropdsl compare {Path(folder, '*', 'model.crop')}")


def _around(folder: str, own_files: tuple[str, ...], reading: dict[str, Any]) -> list[str]:
    from cropdsl.data.options import ReadOptions
    from cropdsl.starter.choice import ROLES, Answers, Question
    from cropdsl.starter.first_model import first_model
    from cropdsl.starter.intake import Intake
    from cropdsl.starter.preview import preview
    from cropdsl.starter.update import updated

    for column in reading.get("column", ()):
        if "=" not in column or column.partition("=")[0] not in ROLES:
            raise InputError(
                f"--column takes ROLE=HEADER, not {quoted(column)}", hint=f"the roles are {listing(ROLES)}"
            )
    command = ["cropdsl", "new", folder, *_words({"from": own_files, **reading})]
    draft_of = updated if reading.pop("update", False) else first_model
    said: dict[str, Any] = {name: reading.pop(name) for name in ("column", "year", "sheet", "key") if name in reading}
    answers = Answers().with_flags(_words(said))
    while True:
        try:
            draft = draft_of(Path(folder), list(map(Path, own_files)), Intake(ReadOptions(**reading), answers))
            break
        except Question as question:
            flags = _answer(question, command)
            answers = answers.with_flags(flags)
            command += flags
        except InputError as error:
            hinted = [replace(each, hint=each.hint and _with_flags(each.hint)) for each in error.diagnostics]
            raise InputError(hinted) from None
    model = draft.model()
    draft.write()
    for warning in dict.fromkeys([*draft.warnings, *model.warnings]):
        click.echo(warning, err=True)
    click.echo("\n".join([*map(printable, draft.account), *preview(model, draft.farm)]))
    return sorted(draft.files)


def _words(flags: dict[str, Any]) -> list[str]:
    """As they are typed."""
    words = []
    for name, value in flags.items():
        for each in value if isinstance(value, tuple) else [value]:
            words += [f"--{name}"] if each is True else [f"--{name}", str(each)]
    return words


def _answer(question: Question, command: list[str]) -> tuple[str, ...]:
    """The flags that the user chooses at a terminal. Elsewhere it ends, and says how to give them."""
    from cropdsl.output.text import table

    options = question.options
    click.echo(question, err=True)
    rows = ((f"  {number}", shlex.join(each.flags), each.sample) for number, each in enumerate(options, 1))
    click.echo(table(rows, 3), err=True)
    if options and sys.stdin.isatty():
        return options[click.prompt("Which one", type=click.IntRange(1, len(options)), err=True) - 1].flags
    example = (
        f" with one of these, as in:\n  {printable(shlex.join([*command, *options[0].flags]))}" if options else "."
    )
    click.echo(f"Nothing was written. Run it again{example}", err=True)
    sys.exit(BAD_INPUT)


def _with_flags(hint: str) -> str:
    """A reader's hint names the options of a model, and there is none yet."""
    hint = re.sub(r'(?<=key )("[^"]*"), ', r"\1 --key ", hint)
    hint = re.sub(r'(?<!-)\b(sheet|key|header|layer|crs|encoding) (?=["0-9])', r"--\1 ", hint)
    return hint.replace("the option header", "--header").replace(" in the model", "")
