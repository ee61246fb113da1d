"""The command that starts a new model."""

from __future__ import annotations

import sys
from pathlib import Path
from typing import Any

import click

from cropdsl.base.diagnostics import CropError
from cropdsl.cli.common import BAD_INPUT
from cropdsl.cli.flags import given
from cropdsl.starter.templates import TEMPLATES, create


@click.command()
@click.argument("folder", metavar="DIR")
@click.option("--template", type=click.Choice(TEMPLATES), default="arable", help="The example to start from.")
@click.option("--farms", type=click.IntRange(1, 1_000_000), metavar="N", help="benchmark: farms (25).")
@click.option("--crops", type=click.IntRange(1, 1000), metavar="N", help="benchmark: crops (6).")
@click.option("--frustration", type=click.FloatRange(0, 1), metavar="P", help="benchmark: harmful successions (0.7).")
@click.option("--neighbors", type=click.IntRange(0), metavar="K", help="benchmark: neighbors of each farm (4).")
@click.option("--seed", type=click.IntRange(0), metavar="N", help="benchmark: one seed gives one instance (0).")
def new(folder: str, template: str, **sizes: Any) -> None:
    """Make a folder with a model and its tables, ready to edit."""
    try:
        names = create(folder, template, **given(sizes))
    except CropError as error:
        click.echo(error, err=True)
        sys.exit(BAD_INPUT)
    click.echo(f"wrote {', '.join(names)} to {folder}\nnext: cropdsl solve {Path(folder, 'model.crop')}")
