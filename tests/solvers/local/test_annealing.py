"""The local search, the bound from prices alone, and rows for groups of farms."""

from unittest import mock

import numpy as np
import pytest
from helpers import close
from holdings import holdings as generated
from hypothesis import assume, given
from instance import load
from random_models import feasible_models, has_one_crop
from random_quantities import solvable_models
from random_regions import OATS, valley, valley_text

import cropdsl
from cropdsl.analysis.greedy import first_guess
from cropdsl.ir.evaluate import evaluate
from cropdsl.ir.solution import Solution
from cropdsl.reductions.order import for_presolve
from cropdsl.reductions.presolve import presolve
from cropdsl.solvers.kernels.metropolis import metropolis
from cropdsl.solvers.local import annealing
from cropdsl.solvers.local import annealing as annealing_module
from cropdsl.solvers.local import solver as local_solver
from cropdsl.solvers.local.annealing import Annealing, Replica
from cropdsl.solvers.relaxation.search import DualSearch
from cropdsl.solvers.runtime.incumbent import Incumbent
from cropdsl.solvers.runtime.run import Run


def holdings(count):
    files = generated(count)
    ban = 'forbid apart: border where crop == neighbor_crop and crop.family == "Roots"'
    return load(files | {"model.crop": files["model.crop"].replace("nearest 3", "nearest 2") + ban})


def priced_bound(problem, run):
    incumbent = Incumbent(problem.model, run)
    DualSearch(problem, incumbent, run).relax(run)
    return incumbent.bound


def after_one_turn(model):
    incumbent = Incumbent(model, Run())
    local_solver.LocalSearch(presolve(model), incumbent).turn(Run())
    return evaluate(model, incumbent.found().solution)


@given(case=feasible_models())
def test_a_walk_keeps_its_sums_and_makes_no_forbidden_pair(case):
    assume(case.plant != "soft")
    model = case.model
    annealing = Annealing(presolve(model), 0)
    start = cropdsl.solve(model, "highs").plan.planted
    replica = Replica(annealing, start, np.random.default_rng(0))
    walk = replica.walk
    metropolis(annealing.land, walk, np.arange(len(start)), 2000, 1.0)
    kept = (close(walk.activity.tolist()), walk.members.tolist())
    replica.count_again()
    assert (walk.activity.tolist(), walk.members.tolist()) == kept
    plan = cropdsl.Plan(model.farms, model.periods, model.crops, replica.planted())
    assert [rule for rule in cropdsl.evaluate(model, plan).broken_rules if not rule.startswith("row")] == []


def test_randomising_goes_on_until_no_pair_is_forbidden():
    """Beside the first guess, only one crop of twenty is allowed in any period."""
    crops = "\n".join(f"C{k}, {k}" for k in range(20))
    model = cropdsl.loads(f"""periods 1..40  farms {{ name \n F }}  crops {{ name, worth \n {crops} }}
        benefit margin per planting = crop.worth
        forbid rest: succession within 9 where previous.worth > 0 and crop.worth > 0""")
    assert after_one_turn(model).feasible


@given(case=feasible_models())
def test_at_no_temperature_a_walk_never_loses(case):
    assume(case.plant != "soft")
    model = case.model
    annealing = Annealing(presolve(model), 0)
    before, plan = case.rng.choice(case.feasible_plans)
    planted = np.zeros(model.shape, bool)
    for farm, period, crop in plan:
        planted[int(farm[1:]), period - 1, int(crop[1:])] = True
    replica = Replica(annealing, planted, np.random.default_rng(0))
    assert replica.repair(Run())
    score = evaluate(model, Solution(replica.planted()))
    assert score.feasible
    assert before - 1e-9 <= score.objective <= case.best + 1e-9


@pytest.mark.parametrize(("count", "workers"), [(1, 2), (7, 2)])
def test_holdings_get_a_feasible_plan_near_the_bound(count, workers):
    """Seven holdings are cut into two ranges, with a ban across the cut."""
    problem = presolve(holdings(count))
    run = Run(workers=workers)
    plans = Annealing(problem, 0).cool(first_guess(problem.model, problem.allowed), 2e6, 1, run)
    scores = [evaluate(problem.model, Solution(plan)) for plan in plans]
    assert [score.feasible for score in scores] == [True] * (2 if count == 1 else 1)
    assert 0.95 < max(score.objective for score in scores) / priced_bound(problem, run) < 1


def test_walks_that_take_over_the_best_plans_end_higher_than_separate_ones(monkeypatch):
    problem = presolve(holdings(1))

    def mean_objective():
        plans = Annealing(problem, 0).cool(first_guess(problem.model, problem.allowed), 3e5, 4, Run())
        return np.mean([evaluate(problem.model, Solution(plan)).objective for plan in plans])

    selected = mean_objective()
    monkeypatch.setattr(annealing_module, "_SHARE_REPLACED", 0)
    assert selected > 1.002 * mean_objective()


@given(case=solvable_models(lambda case: has_one_crop(case) and not case.split))
def test_with_decisions_a_walk_gives_a_scored_plan(case):
    model = case.model
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(annealing_module, "_EPOCHS", 10)
        score = after_one_turn(model)
    assert not score.feasible or score.objective <= case.best + 1e-5


def test_decisions_follow_the_plan_through_a_store():
    """Only sales earn anything, and the second market needs a shed."""
    files = generated(1)
    text = files["model.crop"].replace("crop.margin * farm.soil * farm.area", "-100 * farm.area")
    text += """
    decide sold[crops, periods] at most 15
    decide stored[crops, periods] at most 8
    decide shed whole at most 1
    benefit sales for each crop, period = crop.margin * sold[crop, period]
    penalty building = 5000 * shed
    require room for each period: sum(stored[c, period] for c in crops) <= 100 * shed
    require balance for each crop, period:
        sum(farm.soil * farm.area per planting) + (if period > 1 then stored[crop, period - 1] else 0)
        >= sold[crop, period] + stored[crop, period]"""
    model = load(files | {"model.crop": text})
    score = after_one_turn(model)
    assert score.feasible
    # HiGHS proves that no plan is worth more.
    assert 0.94 < score.objective / 654_678 < 1


def test_a_surplus_to_sell_does_not_excuse_a_short_contract():
    files = generated(1)
    contracts = """
    require contract for each h in holdings, crop, period where crop.most > 0.2:
        sum(farm.area per planting where farm.holding == h) >= 0.06 * h.area"""
    sales = """decide sold[holdings, crops, periods]
    benefit sales for each h in holdings, crop, period where crop.most > 0.2 = 20 * sold[h, crop, period]"""
    text = f"{files['model.crop']}{sales}{contracts} + sold[h, crop, period]"
    assert after_one_turn(load(files | {"model.crop": text})).feasible


def test_a_planting_that_takes_many_weeks_is_shifted():
    """It cannot be taken out on the way, as the walk is cold, and hardly another week would do."""
    text = """periods 1..300  farms { name \n Bed }  crops { name \n Leeks }  plant at most one crop
    benefit worth per planting = if period == 150 then 9 else if period == 152 then 10 else -1
    forbid occupied: succession within 9"""
    annealing = Annealing(presolve(cropdsl.loads(text)), 0)
    planted = (np.arange(1, 301) == 150).reshape(1, -1, 1)
    for seed in range(5):
        replica = Replica(annealing, planted, np.random.default_rng(seed))
        metropolis(annealing.land, replica.walk, np.arange(1), 2000, 0.0)
        assert np.flatnonzero(replica.planted()).tolist() == [151]


def test_temperatures_go_by_the_slots_in_season_and_by_what_a_row_is_usually_worth():
    def scale(rules):
        text = f"periods 1..10  farms {{ name \n Bed }}  crops {{ name, feed \n Hay, 1 \n Rye, 0 }}  {rules}"
        return Annealing(presolve(cropdsl.loads(text)), 0).land.temperature_scale[0]

    worth = "plant at most one crop  benefit worth per planting = 9 * crop.feed"
    assert scale(f"{worth}  forbid winter: planting where period > 2") == pytest.approx(scale(worth))
    herd = "decide cows  benefit milk = 100 * cows  require fed for each period: sum(crop.feed per planting) >= cows"
    assert scale(herd) == pytest.approx(5)


def test_a_large_model_is_one_walk_also_on_one_core_and_each_epoch_reaches_every_farm():
    problem = presolve(load(generated(8)))
    with mock.patch.object(annealing.Replica, "take_epoch", autospec=True) as take_epoch:
        annealing.Annealing(problem, 0).cool(problem.allowed, 10_000, 4, Run(workers=1, is_open_ended=False))
    assert len({call.args[0] for call in take_epoch.call_args_list}) == 1
    assert min(call.kwargs["moves"] for call in take_epoch.call_args_list) >= 16 * problem.layout.farms


@pytest.mark.parametrize("more", ["", "forbid third: succession where previous == crop and previous[2] == crop"])
def test_a_move_takes_the_tied_slots_along(more):
    rules = f"""let crop.family = if crop == "Peas" then "Legumes" else "Cereals"
    forbid block: border where farm.holding == neighbor.holding and crop.family != neighbor_crop.family
    benefit bonus per planting where crop == "Peas" and period == 2 = 9 * farm.area
    {more}"""
    rewrite = for_presolve(cropdsl.loads(valley_text(rules).replace("1..2", "1..3")))
    model = rewrite.model
    start = rewrite.solution_of((farm, t, "Oats" if t == 2 else "Rye") for farm in model.farms for t in model.periods)
    plan, _ = Annealing(presolve(model), 0).cool(start.planted, 1e5, 1, Run(), is_good=True)
    assert evaluate(model, Solution(plan)).objective == close(cropdsl.solve(rewrite.source, "highs", gap=0).objective)


def test_a_penalty_as_good_as_a_ban_does_not_heat_the_walk():
    where = 'succession where previous == crop and crop == "Oats"'
    banned, penalised = (
        Annealing(presolve(valley(rule)), 0).land.temperature_scale
        for rule in (f"forbid again: {where}", f"penalty again per {where} = 1000000")
    )
    assert penalised == close(banned)


def test_a_band_that_stays_missed_gets_dearer_ever_faster():
    problem = presolve(valley(f"require low: {OATS} >= 7.4", f"require high: 2 * {OATS} <= 15.2"))
    replica = Replica(Annealing(problem, 0), first_guess(problem.model, problem.allowed), np.random.default_rng(0))
    prices = []
    for _ in range(5):
        replica.take_epoch(0, 0.1, None)
        prices.append(replica.walk.price[1])
    assert prices[4] / prices[3] > 1.3 * prices[1] / prices[0]
