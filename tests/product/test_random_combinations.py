"""Random combinations of features, through every file that can be written. Each file is loaded and solved."""

import io
import tempfile
from contextlib import suppress
from pathlib import Path

import dimod
import highspy
import pytest
from compiled_values import cqm_value
from helpers import close
from hypothesis import given, settings
from random_combinations import combinations

import cropdsl
from cropdsl.base.options import Narrowing
from cropdsl.clusters.decoding import decode_files, solution_files
from cropdsl.clusters.manifest import write_clusters
from cropdsl.clusters.source import ClusterSource
from cropdsl.lower.tuned import tuning
from cropdsl.reductions.order import ApproximationError
from cropdsl.targets.files import write_model


def solved(path):
    """The optimum of a file, or None. Its solution is saved beside it."""
    highs = highspy.Highs()
    highs.silent()
    highs.setOptionValue("mip_rel_gap", 0)
    assert highs.readModel(str(path)) == highspy.HighsStatus.kOk
    highs.run()
    if highs.getModelStatus() != highspy.HighsModelStatus.kOptimal:
        return None
    highs.writeSolution(str(path.with_suffix(".sol")), 0)
    return highs.getInfo().objective_function_value


def prepared(case):
    """The model, its best result, and the approximations as options."""
    model = cropdsl.loads(case.text)
    return model, cropdsl.solve(model, "highs", gap=0), {"strips": case.strips, "steps": case.step}


@given(combinations())
def test_every_file_of_an_approximation_loads_and_means_the_same(case):
    model, best, options = prepared(case)
    narrowed = cropdsl.solve(model, "highs", gap=0, **options)
    assert narrowed.status != "infeasible" or best.status == "infeasible"
    with tempfile.TemporaryDirectory() as folder:
        for to in ("lp", "mps", "cqm", "bqm"):
            path = Path(folder, f"m.{to}")
            try:
                with open(path, "wb") as file:
                    summary = write_model(model, to, file, **options).summary
            except (ApproximationError, cropdsl.InfeasibleError) as error:
                assert (narrowed if isinstance(error, ApproximationError) else best).plan is None
                continue
            if to in ("cqm", "bqm"):
                with open(path, "rb") as file:
                    loaded = (dimod.CQM if to == "cqm" else dimod.BQM).from_file(file)
                assert len(set(loaded.variables)) == summary["variables"]
            elif (optimum := solved(path)) is None:
                assert narrowed.plan is None
            else:
                plan, _ = decode_files(model, None, [path.with_suffix(".sol")], None, Narrowing(**options))
                score = cropdsl.evaluate(model, plan)
                assert score.feasible
                assert optimum - 1e-6 <= score.objective <= best.objective + 1e-6


@given(combinations())
def test_a_planting_in_a_cqm_is_its_share(case):
    model, best, _ = prepared(case)
    if best.plan is not None:
        compiled = cropdsl.to_cqm(model)
        values = compiled.encode(best.plan)
        assert cqm_value(compiled, values) == close(best.objective)
        oats = compiled.planting("A", 2, "Oats")
        share = sum(part.share for part in best.plan.parts if part.farm == "A" and (2, "Oats") in part.plantings)
        assert oats.energy({name: values[name] for name in oats.variables}) == close(share)


@settings(max_examples=settings.default.max_examples // 3)
@given(combinations())
def test_the_samples_of_a_tuned_bqm_are_plans_of_the_model(case):
    model, best, options = prepared(case)
    brief = {"sweeps": 30, "effort": tuning.Effort(2, 1, 4, 1e5, 1, has_finals=True)}
    with suppress(ApproximationError, *[cropdsl.InfeasibleError] * (best.plan is None)):
        written = write_model(model, "bqm", file := io.BytesIO(), brief, tuned=True, **options)
        assert dimod.BQM.from_file(file.getvalue()).num_variables == written.summary["variables"]
        found = written.summary.get("tuning", {}).get("best_objective")
        assert found is None or found <= best.objective + 1e-6


@settings(max_examples=settings.default.max_examples // 2)
@given(combinations())
def test_clusters_around_the_best_plan_merge_to_no_better_one(case):
    model, best, options = prepared(case)
    if best.plan is None:
        return
    if model.split.past is not None:
        with pytest.raises(cropdsl.UnsupportedError, match="history is in parts"):
            cropdsl.decompose(model, 1, plan=best.plan, **options)
        assert cropdsl.solve(model, "hierarchical", cluster_solver="highs", cluster_size=1).status != "infeasible"
        return
    setting = ClusterSource.of(model, False, best.plan, Narrowing(**options))
    with tempfile.TemporaryDirectory() as folder, suppress(ApproximationError):
        write_clusters(setting, folder, "lp", 1, None, None, {}, None, [])
        if {solved(path) for path in Path(folder).glob("*.lp")} != {None}:
            score = cropdsl.evaluate(model, decode_files(model, *solution_files([folder]))[0])
            assert score.feasible
            assert score.objective <= best.objective + 1e-6
