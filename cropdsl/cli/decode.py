"""The command that takes other solvers' solutions back."""

from __future__ import annotations

import functools
from typing import Any, get_args

import click

from cropdsl.base.diagnostics import InputError
from cropdsl.base.files import suffix_of
from cropdsl.base.options import Encoding, Narrowing
from cropdsl.cli.common import Job, model_command
from cropdsl.cli.evaluate import show_score
from cropdsl.cli.flags import given, narrowing_options, plan_output


@click.command()
@plan_output
@click.option(
    "--encoding",
    type=click.Choice(get_args(Encoding)),
    help="That of the BQM, for bits with no .qubo file beside them.",
)
@click.option("--all", "every", is_flag=True, help="Write a row for each sample to the output, as CSV, and not a plan.")
@narrowing_options
@model_command
@click.argument("solutions", metavar="SOLUTION...", nargs=-1, required=True)
def decode(
    job: Job, solutions: tuple[str, ...], output: str | None, every: bool, encoding: Encoding | None, **flags: Any
) -> int:
    """Turn other solvers' solutions into a plan, and score it.

    A SOLUTION is a solution file of Gurobi, HiGHS, SCIP, CBC or GLPK, a dimod SampleSet as JSON, JSON with a value for
    each variable's name, or lines of bits. It may also be a folder made by `decompose`, with one for each cluster.
    """
    from cropdsl.clusters.decoding import decode_files, solution_files
    from cropdsl.clusters.manifest import shards_in
    from cropdsl.output.plans import check_plan_output, write_plan
    from cropdsl.output.records import samples_csv
    from cropdsl.output.text import plan_table

    manifest, files = solution_files(solutions)
    job.sharding["members"] = manifest and shards_in(manifest, job.limits)
    model = job.model
    if every and (manifest or len(files) != 1 or suffix_of(output or "") != ".csv"):
        raise InputError("--all takes one file of samples, and writes a CSV file", hint="as in: --all -o samples.csv")
    if output:
        check_plan_output(model, output, manifest, *files)
    plan, samples = decode_files(model, manifest, files, encoding, Narrowing(**given(flags)))
    job.tell(plan.warnings)
    if every and output and samples:
        job.save_tables([output], functools.partial(samples_csv, samples), bytes)
    elif output:
        job.save(output, functools.partial(write_plan, model, plan))
    if samples is None or (count := sum(each.occurrences for each in samples)) == 1:
        return show_score(job, plan, job.written or plan_table(plan))
    share = f"{samples.feasible_share:.0%} of {count:,} samples are feasible; this is the best"
    return show_score(
        job, plan, share, job.written or plan_table(plan), samples=count, feasible_share=samples.feasible_share
    )
