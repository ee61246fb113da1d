"""Many solutions scored at once, against `evaluate`."""

import numpy as np
from helpers import close
from hypothesis import given
from hypothesis import strategies as st
from random_models import models
from random_quantities import quantity_models
from random_sequences import pattern_models, sequence_models

from cropdsl.ir.batch import scores_of
from cropdsl.ir.evaluate import evaluate
from cropdsl.ir.solution import Solution


@given(st.one_of(models(), pattern_models(), quantity_models(), sequence_models()), st.integers(0, 99))
def test_the_scores_are_those_of_evaluate_whatever_is_planted(case, seed):
    model = case.model
    random = np.random.default_rng(seed)
    solutions = [
        Solution(random.random(model.shape) < share, random.integers(-2, 9, model.layout.decision_count) / 2)
        for share in (0, 0.3, 0.3, 0.6, 1)
    ]
    for solution, (objective, breaches) in zip(solutions, scores_of(model, solutions), strict=True):
        score = evaluate(model, solution)
        assert objective == close(score.objective)
        assert set(breaches) == set(score.broken_rules)
        assert sum(breaches.values()) == score.breaches
