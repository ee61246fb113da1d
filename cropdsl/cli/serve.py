"""The command that opens the planning page."""

from __future__ import annotations

import threading
import webbrowser

import click

from cropdsl.base.extras import need
from cropdsl.cli.common import Job, model_command


@click.command()
@click.option("--plan", metavar="PLAN", help="Begin with this plan. Without it, the model is solved first.")
@click.option(
    "--port", type=click.IntRange(0, 65535), metavar="N", help="The port to listen on; by default a free one."
)
@click.option("--no-browser", is_flag=True, help="Only print the page's address.")
@model_command
def serve(job: Job, plan: str | None, port: int | None, no_browser: bool) -> None:
    """Edit, pin and solve a plan in your browser.

    The page follows the model's files, and never writes to them. Download the plan before you end it with Ctrl-C.
    """
    need("starlette", "web")
    need("uvicorn", "web")
    from cropdsl.web.server import serve

    def announce(address: str) -> None:
        job.answer({"address": address}, lambda: [address])
        click.echo("the page is ready; download your plan before you end it with Ctrl-C", err=True)
        if not no_browser:
            # Some browsers do not return until they are closed.
            threading.Thread(target=webbrowser.open, args=[address], daemon=True).start()

    serve(job.model, job.plan(plan, old=True) if plan else None, port or 0, announce)
