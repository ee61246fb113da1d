"""The `cropdsl` command."""

from __future__ import annotations

import atexit
import errno
import gc
import io
import logging
import os
import shlex
import sys
from typing import Any

import click

from cropdsl.base.diagnostics import listing
from cropdsl.base.files import noting_outputs
from cropdsl.cli.check import check
from cropdsl.cli.common import BAD_INPUT, COMMAND_LINE, INTERRUPTED
from cropdsl.cli.compare import compare
from cropdsl.cli.compile import compile_model
from cropdsl.cli.decode import decode
from cropdsl.cli.decompose import decompose
from cropdsl.cli.diff import diff
from cropdsl.cli.evaluate import evaluate
from cropdsl.cli.explain import explain
from cropdsl.cli.lsp import lsp
from cropdsl.cli.new import new
from cropdsl.cli.report import report
from cropdsl.cli.serve import serve
from cropdsl.cli.solve import solve
from cropdsl.cli.sweep import sweep
from cropdsl.cli.tradeoff import tradeoff
from cropdsl.cli.warmup import warmup


class _Commands(click.Group):
    def parse_args(self, context: click.Context, words: list[str]) -> list[str]:
        context.meta[COMMAND_LINE] = shlex.join(["cropdsl", *words])
        return super().parse_args(context, words)

    def invoke(self, context: click.Context) -> Any:
        with noting_outputs() as outputs:
            try:
                return super().invoke(context)
            except (KeyboardInterrupt, click.Abort):
                written = f"{listing(dict.fromkeys(outputs))} had been written, and no other" if outputs else "no"
                click.echo(f"interrupted; {written} output was changed", err=True)
                sys.exit(INTERRUPTED)

    def main(self, *arguments: Any, **settings: Any) -> Any:
        try:
            return super().main(*arguments, **settings)
        except OSError as error:
            # Files have errors of their own, so a full disk shows here only in printing.
            if error.filename is not None or error.errno not in (errno.ENOSPC, errno.EFBIG, errno.EIO):
                raise
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())  # Python would try again as it ends.
            click.echo(f"error: cannot write to standard output: {error.strerror}", err=True)
            sys.exit(BAD_INPUT)


@click.group(
    cls=_Commands,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 110, "show_default": True},
)
@click.version_option(package_name="cropdsl")
def main() -> None:
    """Check, compile and solve crop rotation models.

    Exit status: 0 done; 1 no feasible plan, or the plan breaks a hard rule; 2 bad input or a missing dependency.
    """
    gc.set_threshold(100_000)  # Loading libraries makes many objects and no garbage.
    atexit.register(gc.freeze)  # Spares a last collection, which takes a good part of a second once Numba is loaded.
    logger = logging.getLogger("cropdsl")
    logger.handlers = [logging.StreamHandler()]
    logger.setLevel(logging.INFO)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")  # A console may lack the letters of a crop's name.


for command in (
    new,
    check,
    solve,
    evaluate,
    report,
    serve,
    diff,
    explain,
    tradeoff,
    sweep,
    compare,
    compile_model,
    decompose,
    decode,
    warmup,
    lsp,
):
    main.add_command(command)
