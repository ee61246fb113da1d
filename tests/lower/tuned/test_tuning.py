"""BQMs that are tuned for sampling, and the hybrid solvers, which are met only as mocks."""

import itertools
import json

import dimod
import numpy as np
import pytest
from dwave.samplers import SimulatedAnnealingSampler, TabuSampler
from dwave.system.testing import MockDWaveSampler
from helpers import BASE, close, example, run, run_json
from hypothesis import assume, given, settings
from random_models import feasible_models
from random_quantities import solvable_models
from scipy import sparse

import cropdsl
from cropdsl.ir.plan import plan_of, solution_of
from cropdsl.lower.qubo.bits import in_bits
from cropdsl.lower.qubo.quadratic import Quadratic
from cropdsl.lower.tuned import tuning
from cropdsl.lower.tuned.annealer import annealed
from cropdsl.lower.tuned.form import Form, Multipliers
from cropdsl.reductions.presolve import presolve
from cropdsl.targets.bqm import CompiledBqm
from cropdsl.targets.catalogue import BQM

# The share has no exact encoding, and the last row has products.
SHARES = (
    BASE.replace("North, 2,", "North, 2.0000001234,")
    + """benefit margin per planting = crop.worth * farm.area
    require share for each period: sum(farm.area * 1.000000037 per planting where crop == "Wheat") <= 4
    require change: sum(1 per succession where previous == crop) <= 1"""
)

# Wheat, oats, wheat on South, and the other way round on North.
BEST_OF_SHARES = 42 + 26


@pytest.fixture
def briefly(monkeypatch):
    for name, value in {"first_rounds": 10, "later_rounds": 3, "most_reads": 16, "visits": 1e6}.items():
        monkeypatch.setitem(vars(tuning.THOROUGH), name, value)


def scores_of(model, compiled, reads):
    samples = SimulatedAnnealingSampler().sample(compiled.bqm, num_reads=reads, seed=1)
    return [cropdsl.evaluate(model, compiled.decode(sample)) for sample in samples.samples()]


def test_the_tuned_bqm_alone_gives_good_plans_where_the_exact_one_gives_none():
    model = example("arable")
    effort = tuning.Effort(first_rounds=30, later_rounds=10, most_reads=24, visits=5e6, styles=2, has_finals=True)
    compiled = CompiledBqm(tuning.lower_tuned(presolve(model), "one-hot", tuning.TuningSettings(effort=effort)))
    good = [score.objective for score in scores_of(model, compiled, 100) if score.feasible]
    assert len(good) >= 5
    assert max(good) > 0.95 * 410_263.5
    assert all(name.startswith("y(") for name in compiled.bqm.variables)
    assert not any(score.feasible for score in scores_of(model, cropdsl.to_bqm(model), 10))


@given(feasible_models())
def test_a_row_costs_its_price_and_its_square(case):
    """Where no slot is crowded and no pair forbidden, the energy is just what the module says that it is."""
    problem = presolve(case.model)
    assume(not len(problem.used_atoms))
    form = Form(in_bits(problem, None))
    assume(form.count and not form.is_implication.any())
    random = np.random.default_rng(0)
    price, penalty = 1e3 * (1 + random.random((2, len(problem.rows))))
    margins = [np.ones(problem.layout.slots)] * 3
    objective, plan = case.rng.choice(case.feasible_plans)
    sample = form.variables.encode(solution_of(case.model, plan))
    energy = form.energy(Multipliers(price, penalty, *margins, np.ones(0)), sample[None])
    excess = form.excess(sample[None])[0]
    rows = problem.rows
    misses = np.where(rows.is_equality, np.abs(excess), np.maximum(excess, 0)) * form.unit
    soft_costs = rows.weight[~rows.is_hard] @ misses[~rows.is_hard]
    expected = -objective - soft_costs + price @ excess + (penalty * form.is_squared) @ excess**2
    assert energy.constant + energy.linear @ sample + sample @ energy.couplings @ sample / 2 == close(expected)


def test_strips_keep_a_least_share_as_that_is_an_implication(briefly):
    """A crop needs two of the four strips. With a price and a square for those rows, no sample is feasible."""
    farms = "\n".join(f"F{k}, {5 + k}" for k in range(5))
    model = cropdsl.loads(f"""periods 1..4  farms {{ name, area \n {farms} }}
        crops {{ name, margin \n Wheat, 9 \n Oats, 8.5 \n Rye, 8 \n Peas, 7.5 \n Flax, 4 }}
        split farms at least 0.3  benefit margin per planting = crop.margin * farm.area
        forbid again: succession within 2 where previous == crop""")
    result = cropdsl.solve(model, "anneal", tuned=True, repair=False, strips=4, reads=20)
    assert result.details["bqm"].startswith("not exact")
    assert result.details["feasible_share"] > 0.2
    assert result.objective > 0.95 * 35 * (9 + 8.5 + 8 + 9)


@settings(max_examples=settings().max_examples // 2)
@given(solvable_models(lambda case: not case.split and all(whole for _, whole, *_ in case.decisions)))
def test_whatever_a_bqm_takes_can_be_tuned_and_its_figures_are_true(case):
    assume(not BQM.lacks(case.model.feature_uses()))
    qubo = tuning.lower_tuned(presolve(case.model), "one-hot", tuning.TuningSettings(sweeps=50, effort=tuning.QUICK))
    assert np.isfinite(qubo.biases()).all()
    assert (qubo.tuning.best_objective is None) == (qubo.tuning.feasible_share == 0)
    assert qubo.tuning.best_objective is None or qubo.tuning.best_objective <= case.best + 1e-6


def test_one_seed_gives_one_file_which_says_what_it_is_and_is_decoded(folder, briefly, monkeypatch):
    monkeypatch.setattr("highspy.Highs", None)  # No classical solver has a part.
    (folder / "m.crop").write_text(SHARES)
    run("compile", "m.crop", "-o", "exact.bqm", status=2)
    shown = run("compile", "m.crop", "--tuned", "-o", "a.bqm")
    assert "not exact" in shown.stderr
    assert all(words in shown.stdout for words in ("tuned on a simulated annealer", "feasible", "best objective"))
    summary = run_json("compile", "m.crop", "--tuned", "-o", "b.bqm")
    run("compile", "m.crop", "--tuned", "--seed", 1, "-o", "c.bqm")
    a, b, c = ((folder / f"{name}.bqm").read_bytes() for name in "abc")
    assert a == b != c
    assert summary["variables"] == 18
    assert summary["tuning"]["best_objective"] == close(BEST_OF_SHARES)

    samples = SimulatedAnnealingSampler().sample(dimod.BQM.from_file(a), num_reads=200, seed=0)
    (folder / "s.json").write_text(json.dumps(samples.to_serializable()))
    assert run_json("decode", "m.crop", "s.json")["objective"] == close(BEST_OF_SHARES)


def test_options_of_the_exact_bqm_do_not_go_with_a_tuned_one(folder):
    model = "models/rotation-5x6/model.crop"
    assert "no penalty" in run("compile", model, "--tuned", "--penalty", 3, "-o", "m.bqm", status=2).stderr
    assert "applies to bqm" in run("compile", model, "--tuned", "-o", "m.lp", status=2).stderr
    assert "applies to --tuned" in run("compile", model, "--seed", 1, "-o", "m.bqm", status=2).stderr
    with pytest.raises(cropdsl.InputError, match="needs a tuned BQM"):
        cropdsl.solve(cropdsl.loads(SHARES), TabuSampler(), tune_on_sampler=True)


def test_compile_says_when_the_range_is_beyond_a_sampler(folder):
    assert "--tuned" in run("compile", "models/arable/model.crop", "-o", "m.bqm").stderr
    assert not run("compile", "models/rotation-5x6/model.crop", "-o", "m.bqm").stderr


def test_an_exact_bqm_of_bans_alone_is_resolved_by_an_annealer():
    """All its couplings are penalties, so the annealer ends warm. A breach must cost far more than it gains."""
    model = cropdsl.loads("""periods 1..40 cyclic  farms { name \n A \n B \n C }  plant at most one crop
        crops { name, weeks \n Leek, 5 \n Kale, 4 \n Chard, 3 \n Cress, 2 }
        benefit used per planting = crop.weeks
        forbid taken: succession within 4 where lag < previous.weeks""")
    assert sum(score.feasible for score in scores_of(model, cropdsl.to_bqm(model), 10)) >= 5
    assert cropdsl.solve(model, "anneal", reads=10).details["feasible_share"] >= 0.5


class Chip(MockDWaveSampler):
    def __init__(self):
        super().__init__(topology_type="pegasus", topology_shape=[4], parameter_warnings=False)
        self.jobs = 0

    def sample(self, bqm, **parameters):
        self.jobs += 1
        return super().sample(bqm, **parameters)


def test_a_qpu_is_tuned_on_a_simulated_annealer_unless_asked_and_says_so(briefly):
    model = cropdsl.loads(BASE + "benefit margin per planting = crop.worth")
    chips = [Chip(), Chip()]
    usual = cropdsl.solve(model, "qpu", sampler=chips[0], tuned=True)
    asked = cropdsl.solve(model, "qpu", sampler=chips[1], tuned=True, tune_on_sampler=True)
    assert chips[0].jobs == 1
    assert "tuned on a simulated annealer" in usual.details["bqm"]
    assert chips[1].jobs > 10
    assert "tuned on Chip (simulated" in asked.details["bqm"]


def test_a_strong_chain_leaves_less_of_the_objective():
    model = cropdsl.loads(SHARES.replace("<= 4", "<= 9"))
    figures = [
        cropdsl.solve(model, "qpu", sampler=Chip(), parameters={"chain_strength": strength}).details
        for strength in (1e4, 1e5)
    ]
    assert [each["chain_strength"] for each in figures] == [1e4, 1e5]
    assert figures[0]["objective_range_share"] == close(10 * figures[1]["objective_range_share"])


def test_clusters_can_be_tuned(folder, briefly):
    (folder / "m.crop").write_text(SHARES)
    result = cropdsl.solve(cropdsl.loads(SHARES), "hierarchical", tuned=True, cluster_size=1, iterations=1, reads=10)
    assert result.status == "feasible"
    assert "tuned" in result.details["cluster_solver"]
    manifest = run_json("decompose", "m.crop", "--tuned", "--max-variables", 9, "-o", "parts")
    assert [(each["variables"], each["tuning"]["seed"]) for each in manifest["clusters"]] == [(9, 0)] * 2


def test_compare_shows_exact_and_tuned_side_by_side(folder, briefly):
    (folder / "m.crop").write_text(SHARES)
    rows = run_json("compare", "m.crop", "--solvers", "highs,anneal", "--tuned", "--resolution", 0.5)["solvers"]
    assert [row["solver"] for row in rows] == ["highs", "anneal", "anneal, tuned"]
    tuned = rows[2]
    assert 0 < tuned["seconds_to_99"]["mean"] <= tuned["seconds"]["mean"]
    assert tuned["feasible_share"]["mean"] > 0
    assert rows[1]["samples"]["mean"] == 100
    assert tuned["samples"]["mean"] > 500


class Idle:
    def sample(self, bqm):
        return dimod.SampleSet.from_samples_bqm(dict.fromkeys(bqm.variables, 0), bqm)


@pytest.mark.parametrize("encoding", ["one-hot", "domain-wall"])
def test_the_best_plan_of_the_tuning_is_kept_and_is_not_the_samplers(briefly, encoding):
    model = cropdsl.loads(SHARES)
    result = cropdsl.solve(model, Idle(), tuned=True, encoding=encoding)
    assert result.objective == close(BEST_OF_SHARES)
    assert result.solver == "tuning on a simulated annealer, which Idle did not beat"
    assert result.details["samples_in_all"] == cropdsl.to_bqm(model, tuned=True, encoding=encoding).tuning.samples + 1
    assert result.details["feasible_share"] == 0


@given(feasible_models())
def test_the_tuner_scores_its_samples_as_evaluate_does(case):
    form = Form(in_bits(presolve(case.model), None, is_coarse=True))
    assume(form.count)
    feasible = [form.variables.encode(solution_of(case.model, plan)) for _, plan in case.feasible_plans[:5]]
    samples = np.vstack([*feasible, np.random.default_rng(0).random((5, form.count)) < 0.4])
    scores = [cropdsl.evaluate(case.model, plan_of(case.model, form.variables.decode(each))) for each in samples]
    objectives, breaches = form.scores(samples)
    assert list(breaches == 0) == [score.feasible for score in scores]
    assert list(objectives[breaches == 0]) == close([score.objective for score in scores if score.feasible])


def test_the_tuners_annealer_draws_from_the_boltzmann_distribution():
    couplings = sparse.csr_array([[0, -1.5], [-1.5, 0]])
    samples = annealed(Quadratic(0.0, np.array([1.0, 0.3]), couplings), np.ones(20), 4000, seed=0)
    weights = np.exp(-np.array([0, 1.0, 0.3, -0.2]))
    assert np.bincount((samples @ [1, 2]).astype(int)) / 4000 == pytest.approx(weights / weights.sum(), abs=0.03)


@pytest.fixture
def misfitted(monkeypatch, briefly):
    """Each tuned energy rewards every bit, so that no sample is feasible."""
    energy = tuning.Fitting.energy

    def crowding(fitting):
        own = energy(fitting)
        return Quadratic(0.0, np.where(np.arange(len(own.linear)) % 2, -1e9, 1e9), own.couplings)

    monkeypatch.setattr(tuning.Fitting, "energy", crowding)


def test_the_exact_bqm_stands_in_if_it_samples_better(misfitted):
    model = cropdsl.loads(BASE + "benefit v per planting = crop.worth\nforbid again: succession where previous == crop")
    compiled = cropdsl.to_bqm(model, tuned=True, encoding="domain-wall")
    assert compiled.tuning is None
    assert "the exact BQM sampled better" in compiled.warnings[0].message
    assert compiled.bqm == cropdsl.to_bqm(model, encoding="domain-wall").bqm


def test_one_hot_is_recommended_where_tuned_walls_are_seldom_feasible(misfitted):
    compiled = cropdsl.to_bqm(cropdsl.loads(SHARES), tuned=True, encoding="domain-wall")
    assert "one-hot" in compiled.warnings[-1].hint


@pytest.mark.parametrize(
    "rule",
    [
        'require peak: max(sum(1 per planting where crop == "Wheat"), sum(1 per planting where crop == "Oats")) <= 2',
        'decide n whole at most 3 benefit paid = 2 * n require r: n <= sum(1 per planting where crop == "Beans")',
    ],
)
def test_the_exact_bqm_that_stands_in_is_that_of_the_model_itself(rule, monkeypatch):
    """Its decisions and maxima are the model's, and not the bits of the tuned one."""
    merits = itertools.count()
    monkeypatch.setattr("cropdsl.lower.tuned.tuning._Trial.merit", property(lambda _: (1, -next(merits))))
    model = cropdsl.loads(BASE + "benefit v per planting = crop.worth\n" + rule)
    compiled = cropdsl.to_bqm(model, tuned=True)
    assert compiled.tuning is None
    assert compiled.bqm == cropdsl.to_bqm(model).bqm
