"""A problem to a MIP, part by part. docs/compilation.md has the mathematics."""

from __future__ import annotations

import numpy as np

from cropdsl.base.options import Formulation, check_options
from cropdsl.lower.mip.cliques import add_cliques
from cropdsl.lower.mip.distinct import add_distinct
from cropdsl.lower.mip.plant_rule import add_plant_rule
from cropdsl.lower.mip.products import linearise
from cropdsl.lower.mip.program import Mip, MipBuilder
from cropdsl.lower.mip.requirements import add_requirements
from cropdsl.passes.problem import Problem

# The memory that one pair of plantings takes on the way.
_BYTES_PER_PAIR = {"linear": 250, "quadratic": 60}


def lower_mip(problem: Problem, formulation: Formulation = "linear", soft_rows: bool = False) -> Mip:
    """With `soft_rows` the soft rules stay weighted rows; otherwise variables carry their cost."""
    check_options(formulation=formulation)
    what = f"the {formulation} form of this model"
    problem.model.limits.reserve(problem.pair_count(), _BYTES_PER_PAIR[formulation], what)
    builder = MipBuilder(problem)
    add_plant_rule(builder, formulation, soft_rows)
    products = None
    if formulation == "linear":
        products = linearise(builder)
    else:
        _keep_products(builder)

    column = np.zeros(problem.layout.count, np.int64)
    column[problem.plantings] = np.arange(len(problem.plantings))
    atoms, atom_columns = add_distinct(builder, products)
    column[atoms] = atom_columns
    add_cliques(builder, products)
    add_requirements(builder, column, products, soft_rows)
    return builder.finish()


def _keep_products(builder: MipBuilder) -> None:
    problem = builder.problem
    column = problem.column.astype(np.int32)
    all_possible = problem.allowed.all()
    for first, second, value in problem.pairs():
        if all_possible:
            builder.add_products(first, second, value)
        else:
            builder.add_products(column[first], column[second], value)
