"""The hand-written peers build the same model as the compiler, so that timing them is fair."""

import importlib.util

import families
import peers
import pytest
import rivals
from helpers import close
from instance import instance, load

import cropdsl


@pytest.fixture(scope="module")
def data():
    return instance(4, crops=3)


@pytest.mark.parametrize("peer", [peers.numpy_named, peers.dimod_loops, peers.pyqubo_expression])
def test_a_peer_builds_the_same_bqm(data, peer):
    if peer is peers.pyqubo_expression:
        pytest.importorskip("pyqubo")
    ours, theirs = cropdsl.to_bqm(load(data.files), penalties=data.weight).bqm, peer(data)
    assert theirs.is_almost_equal(ours)


@pytest.mark.skipif(not importlib.util.find_spec("amplify"), reason="Amplify comes only with the benchmark extra")
def test_amplify_builds_the_same_coefficients(data):
    ours = cropdsl.to_bqm(load(data.files), penalties=data.weight).bqm
    biases = [ours.offset, *ours.linear.values(), *ours.quadratic.values()]
    assert sorted(peers.amplify_arrays(data).as_dict().values()) == close(sorted(biases))


@pytest.mark.parametrize("peer", [peers.gurobi_quicksum, peers.gurobi_matrix])
def test_a_gurobi_peer_has_the_same_optimum(data, peer):
    model = peer(data)
    model.Params.MIPGap = 0
    model.optimize()
    assert model.ObjVal == close(cropdsl.solve(load(data.files), "highs", gap=0).objective)


@pytest.mark.parametrize("is_compact", [False, True])
@pytest.mark.parametrize(("family", "build"), [("holding", rivals.holdings_mip), ("small_estate", rivals.estate_mip)])
def test_the_rivals_model_scores_a_plan_as_we_do(family, build, is_compact):
    files = getattr(families, family)(0)
    model = load(files)
    ours = cropdsl.solve(model, gap=0.1)
    mip = build(files, model.land.edges, is_compact)
    for (farm, period, crop), column in mip.plantings.items():
        mip.row({column: 1}, most=int(ours.plan.planted[farm, period, crop]))
    assert rivals.highs(lambda: mip, [60], {})[0]["objective"] == close(ours.objective)
    assert rivals.scip(lambda: mip, [60], {"heuristics": "OFF"})[0]["objective"] == close(ours.objective)


@pytest.mark.skipif(not importlib.util.find_spec("pytoulbar2"), reason="toulbar2 comes only with the benchmark extra")
def test_toulbar2_has_the_same_optimum(data):
    ours = cropdsl.solve(load(data.files), "highs", gap=0).objective
    assert rivals.toulbar2(data, [10])[0]["objective"] == pytest.approx(ours, abs=1e-4)
