"""The command that compiles the kernels."""

from __future__ import annotations

import sys
from typing import TYPE_CHECKING

import click

from cropdsl.cli.common import BAD_INPUT, progress_bar

if TYPE_CHECKING:
    pass


@click.command()
def warmup() -> None:
    """Compile the solver ahead of its first use.

    Otherwise the first large solve waits for that. It is useful in building a container image.
    """
    from cropdsl.solvers.kernels.compiling import COMPLETE, cache_folder
    from cropdsl.solvers.kernels.precompile import await_kernels
    from cropdsl.solvers.runtime.run import Run

    with progress_bar(None) as show:
        await_kernels(Run() if show is None else Run(report=show))
    folder = cache_folder()
    if folder is None or not (folder / COMPLETE).exists():
        click.echo("error: the compiled solver could not be stored\n  hint: set NUMBA_CACHE_DIR to a folder", err=True)
        sys.exit(BAD_INPUT)
    click.echo(f"the solver is compiled, in {folder}")
