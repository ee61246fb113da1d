"""A model as one sub-model for each cluster of farms."""

from __future__ import annotations

import functools
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace

import numpy as np

from cropdsl.analysis.interactions import crossing_bans, crossing_rules, without_crossing_rows
from cropdsl.analysis.partition import clusters_within, labels
from cropdsl.base.arguments import checked
from cropdsl.base.arrays import Array
from cropdsl.base.diagnostics import Diagnostic, InputError, quoted, warning
from cropdsl.base.options import BqmOptions, Encoding, check_options
from cropdsl.ir.evaluate import score_plantings
from cropdsl.ir.model import Model
from cropdsl.ir.plan import Plan, Plantings, plan_of, solution_of
from cropdsl.ir.rules import CostFunction, Requirement
from cropdsl.ir.solution import Solution
from cropdsl.reductions.aggregate import Aggregation
from cropdsl.reductions.contract import Rewrite
from cropdsl.reductions.order import for_presolve, reduced
from cropdsl.reductions.presolve import presolve
from cropdsl.reductions.restrict import Subproblems
from cropdsl.solvers.runtime.executors import open_workers
from cropdsl.solvers.runtime.run import Run


@dataclass(frozen=True, eq=False)
class ClusterSource:
    """What the clusters are cut from: the whole model, its family level if they choose families, and a plan if any."""

    whole: Model
    aggregation: Rewrite | None
    plan: Plan | None

    @staticmethod
    def of(model: Model, by_family: bool, plan: Plantings | None) -> ClusterSource:
        known = None if plan is None else plan_of(model, solution_of(model, plan))
        return ClusterSource(model, reduced(model, Aggregation()) if by_family else None, known)

    @functools.cached_property
    def model(self) -> Model:
        """The model that the clusters are parts of."""
        return replace(self.aggregation.model if self.aggregation else self.whole, whole_farms=self.whole.farms)

    @functools.cached_property
    def planted(self) -> Array | None:
        """The plan, along the axes of `model`."""
        if self.plan is None:
            return None
        return self.aggregation.solution_of(self.plan).planted if self.aggregation else self.plan.planted

    def subproblems(self, label: Array) -> Subproblems:
        """What restricts the model to a cluster, given each farm's."""
        return Subproblems(without_crossing_rows(self.model, label) if self.plan is None else self.model, self.planted)

    def split(self, size: int | None, max_variables: int | None, variables: Callable[[Model], int]) -> list[Array]:
        """The farms of each cluster. `variables` counts those of a cluster's model."""
        check_options(cluster_size=size, max_variables=max_variables)
        count = len(self.model.farms)
        fixed = functools.cache(lambda: self.subproblems(np.arange(count)))  # Only a limit on variables needs it.

        def counted(farms: Array) -> int:
            # With no plan, which rows a cluster has depends on which farms it has.
            grouped = self.plan is None and len(farms) > 1 and self.model.requirements
            around = self.subproblems(np.isin(np.arange(count), farms).astype(int)) if grouped else fixed()
            return variables(around.restrict(farms).model)

        return clusters_within(self.model, size, max_variables, counted)

    def merged(self, clusters: list[Array], parts: list[Array]) -> tuple[Plan, list[Diagnostic]]:
        """One plan by crops from the plantings of each cluster, and any warnings."""
        planted = np.zeros(self.model.shape, bool)
        planted[np.concatenate(clusters)] = np.concatenate(parts)
        notes = []
        earlier = self.planted
        is_broken = not score_plantings(self.model, planted).feasible
        if earlier is not None and is_broken and score_plantings(self.model, earlier).feasible:
            planted, note = _one_at_a_time(Subproblems(self.model, earlier), clusters, parts)
            notes.append(note)
        if not self.aggregation:
            return plan_of(self.whole, Solution(planted)), notes

        from cropdsl.solvers.hierarchical.levels import refined
        from cropdsl.solvers.runtime.rounds import Rounds

        run = Run(unit=self.whole.objective_unit)
        with open_workers(run) as workers:
            found = refined(self.aggregation, planted, clusters, Rounds(workers, run))
        assert found.solution is not None
        return plan_of(self.whole, found.solution), notes + found.diagnostics


def _one_at_a_time(state: Subproblems, clusters: list[Array], parts: list[Array]) -> tuple[Array, Diagnostic]:
    """Put in each cluster's plantings if they fit the plan so far."""
    refused = 0
    for farms, planted in zip(clusters, parts):
        if score_plantings(state.restrict(farms).model, planted).feasible:
            state.replace(farms, planted)
        else:
            refused += 1
    message = f"together the solutions break a hard rule, so {refused:,} of the clusters keep their earlier plan"
    return state.planted, warning(message)


class Decomposition:
    """A model cut into clusters of farms, as `decompose` returns it.

    Attributes:
        clusters: Models that compile and solve like any other. `merge` joins their plans.
        cut_edges: The pairs of neighbors that fell into different clusters.
        warnings: They name the rules that are left out where they reach across clusters.
    """

    def __init__(self, setting: ClusterSource, farms: list[Array]) -> None:
        self._setting = setting
        self._farms = farms
        model = setting.whole
        label = labels(farms)
        around = setting.subproblems(label)
        self.clusters: tuple[Model, ...] = tuple(around.restrict(own).model for own in farms)
        cut = [(one, other) for one, other in model.land.edges.tolist() if label[one] != label[other]]
        self.cut_edges = tuple((model.farms[one], model.farms[other]) for one, other in cut)
        crossing: list[CostFunction | Requirement] = [*crossing_bans(model, label), *crossing_rules(model, label)]
        hint = "give a feasible plan with --plan, and each cluster gets what the others leave over"
        self.warnings = tuple(
            warning(f"{quoted(rule.name)} is left out where it reaches across clusters", rule.span, hint)
            for rule in crossing
            if setting.plan is None
        )

    def __repr__(self) -> str:
        return f"<Decomposition: {len(self.clusters):,} clusters, {len(self.cut_edges):,} edges cut>"

    @checked
    def merge(self, plans: Iterable[Plantings]) -> Plan:
        """One plan for the whole model. It may break a rule across clusters, so `evaluate` it.

        Args:
            plans: A plan for each of the `clusters`, in their order.
        """
        given = list(plans)
        if len(given) != len(self.clusters):
            raise InputError(f"there are {len(self.clusters):,} clusters, but {len(given):,} plans")
        parts = [solution_of(cluster, plan).planted for cluster, plan in zip(self.clusters, given)]
        merged, _ = self._setting.merged(self._farms, parts)
        return merged


@checked
def decompose(
    model: Model,
    cluster_size: int | None = None,
    *,
    max_variables: int | None = None,
    aggregate: bool = False,
    plan: Plantings | None = None,
    tuned: bool = False,
    encoding: Encoding = "one-hot",
) -> Decomposition:
    """Cut a model into clusters of farms, to be solved one by one.

    Args:
        model: What `load` or `loads` returned.
        cluster_size: The most farms in a cluster; 5 unless `max_variables` is given.
        max_variables: The most variables in a cluster's BQM.
        aggregate: Let the clusters choose families; `merge` then chooses their crops.
        plan: Fix the farms outside each cluster to this plan, which makes each cluster exact. Without it they are
            bare, and rules across clusters are left out.
        tuned: Count `max_variables` in the tuned BQM, which has no slack bits.
        encoding: Count them in this encoding.
    """
    options = BqmOptions(tuned=tuned, encoding=encoding)
    setting = ClusterSource.of(model, aggregate, plan)

    def variables(part: Model) -> int:
        from cropdsl.targets.bqm import variables_in

        return variables_in(presolve(for_presolve(part).model), options).count

    return Decomposition(setting, setting.split(cluster_size, max_variables, variables))
