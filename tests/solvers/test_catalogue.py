"""Variables have one owner, and solvers, passes and targets say what they take."""

import pytest
from helpers import BASE, run

import cropdsl
from cropdsl.solvers.mip import highs

SMALL = "models/rotation-5x6/model.crop"


def with_hired_hours():
    return cropdsl.loads(
        BASE
        + """decide hired[farms] at most 9
        require hours: sum(farm.area per planting where crop == "Wheat") <= 4 + sum(hired[f] for f in farms)"""
    )


@pytest.mark.parametrize("use", [cropdsl.to_bqm, lambda model: cropdsl.solve(model, "structured")])
def test_what_does_not_take_a_kind_of_variable_refuses_it_by_name(use):
    with pytest.raises(cropdsl.UnsupportedError, match='cannot take "hired"'):
        use(with_hired_hours())


def test_a_refusal_names_the_solvers_that_take_the_rule():
    crowded = cropdsl.loads(BASE + "benefit v per planting = crop.worth\nplant one crop soft 1")
    with pytest.raises(cropdsl.UnsupportedError, match="--solver auto, --solver structured"):
        cropdsl.solve(crowded, "columns")


def test_an_option_is_refused_in_the_words_that_it_was_given_in(folder):
    said = run("solve", SMALL, "--option", "threads=1", status=2).stderr
    assert 'no option "--option"' in said
    assert "option of highs, gurobi, qpu, leap, hierarchical; auto takes --scheduler" in said
    with pytest.raises(cropdsl.InputError, match=r'(?s)no option "reads".*auto takes scheduler'):
        cropdsl.solve(cropdsl.loads(BASE), reads=3)


@pytest.mark.parametrize("options", [{"reads": 0}, {"sweeps": 1.5}, {"resolution": "fine"}, {"penalties": {"a": -1}}])
def test_options_are_checked_by_their_type(options):
    with pytest.raises(cropdsl.InputError, match="must be a"):
        cropdsl.solve(cropdsl.loads(BASE), "anneal", **options)


def test_the_help_says_who_takes_each_flag():
    words = " ".join(run("solve", "--help").stdout.split())
    assert "For anneal (1000), hierarchical (200)." in words
    assert "on this Dask cluster. For auto, structured, local, hierarchical." in words


@pytest.mark.parametrize("solver", ["highs", "gurobi", "anneal", "random"])
def test_every_solver_takes_workers(solver):
    assert cropdsl.solve(cropdsl.loads(BASE), solver, workers=1).plan is not None


@pytest.mark.parametrize(
    "study",
    [
        lambda model: cropdsl.solve(model, "hierarchical", cluster_solver="highs", cluster_size=1, workers=4),
        lambda model: cropdsl.sweep(model, {"price": "1:2:32"}, solver="highs", workers=4),
    ],
)
def test_tasks_that_go_side_by_side_share_the_workers(study, monkeypatch):
    threads = []
    run_highs = highs.run_highs
    monkeypatch.setattr(
        highs,
        "run_highs",
        lambda own, *more, **named: threads.append(own.getOptionValue("threads")[1]) or run_highs(own, *more, **named),
    )
    study(cropdsl.loads(BASE + "param price = 1 benefit v per planting = price * crop.worth"))
    assert set(threads[1:]) == {1}
