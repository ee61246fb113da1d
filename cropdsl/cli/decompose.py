"""The command that hands clusters to other solvers."""

from __future__ import annotations

from typing import Any

import click

from cropdsl.base.diagnostics import counted
from cropdsl.base.options import Narrowing
from cropdsl.cli.common import Job, model_command, progress_bar
from cropdsl.cli.flags import cluster_options, format_options, given, shard_options, tuning_seed
from cropdsl.targets.catalogue import FORMATS


@click.command()
@click.option("--to", type=click.Choice(list(FORMATS)), default="bqm", help="The format of the clusters.")
@click.option("-o", "--output", required=True, metavar="DIR", help="The folder to write to.")
@cluster_options
@click.option("--aggregate", is_flag=True, help="Let the clusters choose families, not crops.")
@click.option("--plan", metavar="PLAN", help="Fix the farms outside each cluster to this plan.")
@format_options
@tuning_seed
@shard_options
@model_command
def decompose(
    job: Job,
    to: str,
    output: str,
    cluster_size: int | None,
    max_variables: int | None,
    clusters: str | None,
    aggregate: bool,
    plan: str | None,
    seed: int | None,
    **flags: Any,
) -> None:
    """Write one model for each cluster of farms, and a manifest."""
    from cropdsl.clusters.manifest import MANIFEST, write_clusters
    from cropdsl.clusters.shards import cluster_source
    from cropdsl.targets.files import seed_of_tuning

    model = job.model
    options: dict[str, Any] = given(flags) | {"tuning": seed_of_tuning(seed, flags) | {"most_variables": max_variables}}
    narrowing = Narrowing(steps=options.pop("steps", None), strips=options.pop("strips", None))
    setting = cluster_source(model, aggregate, job.plan(plan) if plan else None, narrowing)
    with progress_bar(None) as show:
        manifest, warnings = write_clusters(
            setting,
            output,
            to,
            cluster_size,
            max_variables,
            clusters,
            options,
            show,
            [*model.inputs, *filter(None, [plan])],
        )
    job.tell(warnings)
    written = manifest["clusters"]
    summary = (
        f"wrote {counted(len(written), 'cluster')} and {MANIFEST} to {output}\n"
        f"at most {counted(max(len(cluster['farms']) for cluster in written), 'farm')} and "
        f"{counted(max(cluster['variables'] for cluster in written), 'variable')} each; "
        f"{len(manifest['cut_edges']):,} of {counted(len(model.land.edges), 'edge')} cut"
    )
    job.answer({"output": output, **manifest}, lambda: [summary])
