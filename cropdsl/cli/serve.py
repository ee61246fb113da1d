"""The command that opens the planning page."""

from __future__ import annotations

import threading
import webbrowser
from pathlib import Path

import click

from cropdsl.base.extras import need
from cropdsl.base.files import temporary_folder
from cropdsl.cli.common import Job, model_command


@click.command()
@click.option(
    "--plan", metavar="PLAN", help="Begin with this plan. Without it, the last draft goes on, or the model is solved."
)
@click.option("--fix", metavar="PLAN", help="Pin what this partial plan has.")
@click.option(
    "--port", type=click.IntRange(0, 65535), metavar="N", help="The port to listen on; by default a free one."
)
@click.option("--no-browser", is_flag=True, help="Only print the page's address.")
@model_command
def serve(job: Job, plan: str | None, fix: str | None, port: int | None, no_browser: bool) -> None:
    """Edit, pin and solve a plan in your browser.

    The page follows the model's files, and never writes to them. It keeps your work in a draft beside the model.
    """
    need("starlette", "web")
    need("uvicorn", "web")
    from cropdsl.web.server import serve

    # Only its owner can open this folder, whereas anyone can read a browser's command line.
    with temporary_folder() as private:

        def announce(address: str) -> None:
            job.answer({"address": address}, lambda: [address])
            click.echo("the page is ready; end it with Ctrl-C", err=True)
            if not no_browser:
                page = Path(private, "open.html")
                page.write_text(f'<meta http-equiv="refresh" content="0; url={address}">', encoding="utf-8")
                # Some browsers do not return until they are closed.
                threading.Thread(target=webbrowser.open, args=[page.as_uri()], daemon=True).start()

        serve(
            job.model, job.plan(plan, old=True) if plan else None, job.pins(fix) if fix else None, port or 0, announce
        )
