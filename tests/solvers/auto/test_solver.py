"""Each stage of auto has a model that needs it. With no time limit, work is counted, so these runs repeat exactly."""

import math
import threading
from unittest import mock

import families
import pytest
from baseline import solved_without
from helpers import run, run_json
from instance import load
from outlines import manor_farm

import cropdsl
from cropdsl.ir.plan import solution_of
from cropdsl.reductions.presolve import presolve
from cropdsl.solvers.auto import facts
from cropdsl.solvers.auto.search import Search
from cropdsl.solvers.auto.solver import STAGES
from cropdsl.solvers.mip import highs
from cropdsl.solvers.runtime import portfolio
from cropdsl.solvers.runtime.incumbent import Incumbent
from cropdsl.solvers.runtime.run import Run
from cropdsl.starter.generator import benchmark_files

# The model, the gap to prove, and whether the stage gives the plan or the bound.
NEEDS = {
    "equal farms": (lambda: families.equal_plots(0), 0, "bound_from"),
    "local search": (lambda: families.holding(0), 0.03, "plan_from"),
    "relaxation": (lambda: families.holding(0), 0.03, "bound_from"),
    "repair": (lambda: families.estate(0), 0.002, "plan_from"),
    "shortlists": (lambda: families.rotation(1), 2e-4, "bound_from"),
    "columns": (lambda: families.shed(0), 0.05, "bound_from"),
}


@pytest.mark.parametrize("stage", NEEDS)
def test_a_stage_gives_what_the_others_do_not(stage):
    """In as many turns, the others do not close that gap, or close it with a worse plan."""
    files, gap, source = NEEDS[stage]
    model = load(files())
    with mock.patch.object(portfolio, "_take_turn", wraps=portfolio._take_turn) as turns:
        result = cropdsl.solve(model, gap=gap)
        assert result.details[source] == stage
        assert result.status == "optimal"
        enough = 2 * turns.call_count
        stop = mock.Mock(is_set=lambda: turns.call_count > enough)
        without, _ = solved_without(model, stage, gap=gap, stop=stop)
    assert without.status != "optimal" or without.objective < result.objective


def test_a_small_model_needs_no_kernel():
    model = load(benchmark_files(5, 6))
    assert cropdsl.solve(model).solver == "highs"
    assert solved_without(model, "small model")[0].solver == "structured"


def test_neighborhoods_improve_on_the_plans_of_the_walk_and_the_repair():
    assert cropdsl.solve(load(families.contracts(0)), gap=0.002).details["plan_from"] == "neighborhoods"


def test_branch_and_bound_proves_what_no_price_can(monkeypatch):
    """Two of the fields fit the share, and the relaxation would take half of a third."""
    monkeypatch.setattr(facts, "_TINY_PACKING", 0)
    model = cropdsl.loads("""periods 1..1  farms { name, area \n A, 4 \n B, 4.1 \n C, 3.9 \n D, 4.2 }
        crops { name, worth \n Beet, 10 \n Oats, 0 }  benefit margin per planting = crop.worth * farm.area
        require share: sum(farm.area per planting where crop == "Beet") <= 10""")
    result = cropdsl.solve(model)
    assert result.status == "optimal"
    assert result.details["bound_from"] == "branch and bound"


def test_a_small_farm_with_shares_goes_to_the_local_search_and_not_to_highs():
    _, stages = solved_without(load(manor_farm()), None, gap=0.05)
    assert list(stages) == ["local search", "relaxation"]


def test_the_local_search_ends_once_it_stalls_within_a_narrow_gap():
    with mock.patch.object(portfolio, "_take_turn", wraps=portfolio._take_turn) as turns:
        result = cropdsl.solve(load(families.contracts(50)))
    assert [call.args[0].name for call in turns.call_args_list].count("local search") == 2
    assert result.gap < 0.005


def test_one_decision_does_not_send_a_holding_to_highs():
    result, stages = solved_without(load(families.hired_hands(0)), None, gap=0.017)
    assert list(stages) == ["local search", "relaxation"]
    assert result.status == "optimal"


def test_flips_let_crops_share_a_slot_where_the_sets_are_too_many():
    model = load(families.crowded(0))
    one_crop, _ = solved_without(model, "flips")
    result = cropdsl.solve(model)
    assert result.objective > 1.5 * one_crop.objective
    assert result.bound is None


def test_highs_finds_any_plan_where_no_random_move_keeps_the_rules():
    stop = threading.Event()
    result = cropdsl.solve(load(families.cycles(0)), progress=lambda now: now.objective and stop.set(), stop=stop)
    assert result.status == "feasible"


def test_the_local_search_gives_split_land_a_plan_before_its_lp_has_one():
    _, stages = solved_without(load(families.shed(0)), None, gap=0.05)
    assert list(stages) == ["local search", "columns"]


def test_the_local_search_goes_on_where_split_land_gets_no_lp():
    with mock.patch("cropdsl.solvers.auto.facts.Facts.size", math.inf):
        result, _ = solved_without(load(families.weeks(0)), "columns")
    assert result.details["plan_from"] == "local search"
    assert result.objective >= 0.85 * cropdsl.solve(load(families.weeks(0))).bound


def test_columns_tighten_the_bound_of_whole_farms_with_a_decision():
    result = cropdsl.solve(load(families.whole_shed(0)), gap=0.05)
    assert result.status == "optimal"
    assert result.details["bound_from"] == "columns"


def test_auto_says_what_it_chose(folder):
    assert run_json("solve", "models/rotation-5x6/model.crop")["solver"] == "highs"
    large = run_json("solve", "models/rotation-100x27/model.crop")
    assert large["solver"] == "structured"
    assert "products" in large["details"]["chosen_because"]


def test_with_no_limit_one_seed_gives_one_plan_on_any_number_of_workers():
    model = load(families.holding(2))
    alone, together = (cropdsl.solve(model, gap=0.017, seed=4, workers=workers) for workers in (1, 3))
    assert alone.plan == together.plan
    assert alone.bound == together.bound


def test_with_no_limit_highs_gets_the_same_threads_on_any_computer():
    with mock.patch.object(highs, "new_highs", wraps=highs.new_highs) as new_highs:
        cropdsl.solve(load(benchmark_files(5, 6)))
    assert new_highs.call_args_list[0].args[2]["threads"] == 2


def test_the_command_says_why_it_ended_and_how_to_go_on(folder):
    printed = run("solve", "models/rotation-5x6/model.crop", "--solver", "local").stdout
    assert "no further progress" in printed
    assert "--time-limit 60" in printed


def test_a_given_limit_is_used_in_full():
    assert cropdsl.solve(load(families.holding(0)), time_limit=1).stopped == "time limit"


@pytest.mark.parametrize("name", ["auto", "local", "highs", "structured"])
def test_a_broken_or_partial_start_is_a_hint(name):
    model = load(benchmark_files(3, 4))
    best = cropdsl.solve(model, gap=0)
    farm, period, crop = next(iter(best.plan))
    hint = [(farm, period, crop), *((farm, period, other) for other in model.crops if other != crop)]
    result = cropdsl.solve(model, name, start=hint)
    assert result.objective == pytest.approx(best.objective, rel=1e-3)
    assert "hint" in result.diagnostics[0].message


def test_a_holding_is_not_repaired_as_most_of_its_farms_are_torn():
    _, stages = solved_without(load(families.holding(0)), None, gap=0.016)
    assert "relaxation" in stages
    assert "repair" not in stages


@pytest.mark.parametrize(("seconds", "fits"), [(10, False), (60, True)])
def test_highs_tightens_a_wide_gap_only_with_time_to_spare(seconds, fits):
    farms = "\n".join(f"F{k}" for k in range(100))
    model = cropdsl.loads(f"""periods 1..25  farms {{ name \n {farms} }}  crops {{ name \n Beet \n Oats }}
        plant at most one crop  benefit margin per planting = 1
        require share for each crop, period: sum(1 per planting) <= 30""")
    run = Run(start=solution_of(model, []), is_open_ended=False).within(seconds)
    assert STAGES[-1].needs(Search(presolve(model), Incumbent(model, run))) == fits


@pytest.mark.parametrize(("seconds", "pays"), [(0.01, False), (60, True)])
def test_prices_take_time_from_the_walk_only_if_they_can_give_a_bound_in_it(seconds, pays):
    model = load(families.holding(0))
    start = solution_of(model, cropdsl.solve(model, gap=0.05).plan)
    search = Search(presolve(model), Incumbent(model, Run(start=start, is_open_ended=False).within(seconds)))
    assert next(stage for stage in STAGES if stage.name == "relaxation").pays(search) == pays
