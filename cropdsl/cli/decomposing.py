"""Commands that hand clusters to other solvers, and take solutions back."""

from __future__ import annotations

import functools
from typing import Any, get_args

import click

from cropdsl.base.diagnostics import counted
from cropdsl.base.options import Encoding
from cropdsl.cli.common import Job, model_command, progress_bar
from cropdsl.cli.flags import cluster_options, format_options, given, plan_output, tuning_seed
from cropdsl.cli.inspecting import show_score
from cropdsl.targets.catalogue import FORMATS


@click.command()
@click.option("--to", type=click.Choice(list(FORMATS)), default="bqm", help="The format of the clusters.")
@click.option("-o", "--output", required=True, metavar="DIR", help="The folder to write to.")
@cluster_options
@click.option("--aggregate", is_flag=True, help="Let the clusters choose families, not crops.")
@click.option("--plan", metavar="PLAN", help="Fix the farms outside each cluster to this plan.")
@format_options
@tuning_seed
@model_command
def decompose(
    job: Job,
    to: str,
    output: str,
    cluster_size: int | None,
    max_variables: int | None,
    aggregate: bool,
    plan: str | None,
    seed: int | None,
    **flags: Any,
) -> None:
    """Write one model for each cluster of farms, and a manifest."""
    from cropdsl.clusters.decomposition import Setting
    from cropdsl.clusters.manifest import MANIFEST, write_clusters
    from cropdsl.targets.files import seed_of_tuning

    model = job.model
    setting = Setting.of(model, aggregate, job.plan(plan) if plan else None)
    options = given(flags) | {"tuning": seed_of_tuning(seed, flags)}
    with progress_bar(None) as show:
        manifest, warnings = write_clusters(
            setting, output, to, cluster_size, max_variables, options, show, [*model.inputs, *filter(None, [plan])]
        )
    job.tell(warnings)
    clusters = manifest["clusters"]
    summary = (
        f"wrote {counted(len(clusters), 'cluster')} and {MANIFEST} to {output}\n"
        f"at most {counted(max(len(cluster['farms']) for cluster in clusters), 'farm')} and "
        f"{counted(max(cluster['variables'] for cluster in clusters), 'variable')} each; "
        f"{len(manifest['cut_edges']):,} of {counted(len(model.land.edges), 'edge')} cut"
    )
    job.answer({"output": output, **manifest}, lambda: [summary])


@click.command()
@plan_output
@click.option(
    "--encoding",
    type=click.Choice(get_args(Encoding)),
    help="That of the BQM, for bits with no .qubo file beside them.",
)
@model_command
@click.argument("solutions", metavar="SOLUTION...", nargs=-1, required=True)
def decode(job: Job, solutions: tuple[str, ...], output: str | None, encoding: Encoding | None) -> int:
    """Turn other solvers' solutions into a plan, and score it.

    A SOLUTION is a solution file of Gurobi, HiGHS, SCIP, CBC or GLPK, a dimod SampleSet as JSON, JSON with a value for
    each variable's name, or lines of bits. It may also be a folder made by `decompose`, with one for each cluster.
    """
    from cropdsl.clusters.decoding import decode_files, solution_files
    from cropdsl.output.plans import check_plan_output, write_plan
    from cropdsl.output.text import plan_table

    model = job.model
    manifest, files = solution_files(solutions)
    if output:
        check_plan_output(model, output, manifest, *files)
    plan, warnings = decode_files(model, manifest, files, encoding)
    job.tell(warnings)
    if output:
        job.save(output, functools.partial(write_plan, model, plan))
    return show_score(job, plan, job.written or plan_table(plan))
