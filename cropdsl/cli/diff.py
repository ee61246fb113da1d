"""The command that compares two plans."""

from __future__ import annotations

import click

from cropdsl.cli.common import Job, model_command


@click.command()
@model_command
@click.argument("old")
@click.argument("new")
def diff(job: Job, old: str, new: str) -> None:
    """List what differs between two plans.

    It compares the farms and periods that both have.
    """
    from cropdsl.output.answers import difference_text
    from cropdsl.studies.difference import diff

    found = diff(job.model, job.plan(old, old=True), job.plan(new, old=True))
    job.answer(found.as_dict(), lambda: difference_text(job.model, found))
