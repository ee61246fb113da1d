"""The command that editors start."""

from __future__ import annotations

import sys

import click

from cropdsl.base.diagnostics import CropError
from cropdsl.base.extras import need
from cropdsl.cli.common import BAD_INPUT


@click.command()
@click.option("--stdio", is_flag=True, hidden=True, expose_value=False)  # Some clients always add it.
def lsp() -> None:
    """Run a language server on standard input and output."""
    try:
        need("pygls.lsp.server", "lsp")
    except CropError as error:
        click.echo(error, err=True)
        sys.exit(BAD_INPUT)

    from cropdsl.editor.server import serve

    serve()
