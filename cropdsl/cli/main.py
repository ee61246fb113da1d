"""The `cropdsl` command."""

from __future__ import annotations

import atexit
import gc
import io
import logging
import sys

import click

from cropdsl.cli.asking import explain, tradeoff
from cropdsl.cli.comparing import compare
from cropdsl.cli.compiling import compile_model
from cropdsl.cli.decomposing import decode, decompose
from cropdsl.cli.editing import lsp
from cropdsl.cli.inspecting import check, diff, evaluate, report
from cropdsl.cli.serving import serve
from cropdsl.cli.solving import solve, warmup
from cropdsl.cli.starting import new
from cropdsl.cli.sweeping import sweep


@click.group(context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 110, "show_default": True})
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
