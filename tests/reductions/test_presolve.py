"""A model to a `Problem`: adds up the terms, and drops impossible plantings and the rows that cannot bind."""

from unittest import mock

import numpy as np
import pytest
from helpers import BASE
from hypothesis import given
from random_models import feasible_models

import cropdsl
from cropdsl.reductions import presolve as presolving
from cropdsl.reductions.presolve import presolve


@pytest.mark.parametrize("limits", [(3, 2), (2, 3)])
def test_of_two_limits_on_one_sum_the_tighter_holds(limits):
    rules = "".join(f'require at{k}: sum(1 per planting where crop == "Wheat") <= {k}\n' for k in limits)
    model = cropdsl.loads(BASE + "benefit v per planting = crop.worth\n" + rules)
    assert presolve(model).rows.limit.min() == 2


def test_one_impossible_planting_makes_others_so():
    rules = """forbid order: succession where previous.worth <= crop.worth"""
    assert presolve(cropdsl.loads(BASE + rules)).allowed[0].tolist() == np.eye(3, dtype=bool).tolist()


@given(case=feasible_models())
def test_rows_in_batches_give_the_same_problem(case):
    whole = presolving.presolve(case.model)
    with mock.patch.object(presolving, "_ENTRIES_IN_A_BATCH", 3):
        batched = presolving.presolve(case.model)
    assert np.array_equal(batched.allowed, whole.allowed)
    assert batched.constant == pytest.approx(whole.constant)
    for name in ("rule", "source", "limit", "weight"):
        assert np.array_equal(getattr(batched.rows, name), getattr(whole.rows, name))
    for name, column in vars(whole.rows.entries).items():
        assert np.array_equal(getattr(batched.rows.entries, name), column)


def test_equal_soft_rows_are_one_with_the_sum_of_their_weights():
    rule = 'require {}: sum(farm.area per planting where crop == "Oats") <= 4 soft {}\n'
    assert presolve(cropdsl.loads(BASE + rule.format("a", 2) + rule.format("b", 3))).rows.weight.tolist() == [5]
