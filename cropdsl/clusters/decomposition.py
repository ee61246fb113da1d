"""A model as one sub-model for each cluster of farms."""

from __future__ import annotations

import functools
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace

import numpy as np

from cropdsl.analysis.interactions import crossing_bans, crossing_rules, without_crossing_rows
from cropdsl.analysis.own_clusters import others, own_clusters
from cropdsl.analysis.partition import clusters_within, labels
from cropdsl.base.arguments import checked
from cropdsl.base.arrays import Array
from cropdsl.base.diagnostics import Diagnostic, InputError, listing, quoted, warning
from cropdsl.base.options import BqmOptions, Clusters, Encoding, Narrowing, Steps, check_options
from cropdsl.ir.evaluate import evaluate
from cropdsl.ir.model import Model
from cropdsl.ir.plan import Plan, Plantings, plan_of, solution_of
from cropdsl.ir.rules import CostFunction, Requirement
from cropdsl.ir.solution import Solution
from cropdsl.reductions.contract import Rewrite
from cropdsl.reductions.grid import steps_by_name
from cropdsl.reductions.order import by_families, doubting_infeasibility, narrowed
from cropdsl.reductions.restrict import Subproblems, joined
from cropdsl.solvers.result import completed_if_open
from cropdsl.solvers.runtime.executors import open_workers
from cropdsl.solvers.runtime.run import Run


@dataclass(frozen=True, eq=False)
class ClusterSource:
    """What the clusters are cut from: the whole model, its family level if they choose families, and a plan if any."""

    whole: Model
    aggregation: Rewrite | None
    plan: Plan | None
    narrowing: Narrowing
    notes: tuple[Diagnostic, ...]

    @staticmethod
    def of(model: Model, by_family: bool, plan: Plantings | None, narrowing: Narrowing) -> ClusterSource:
        check_options(steps=narrowing.steps, strips=narrowing.strips)
        known = None if plan is None else plan_of(model, solution_of(model, plan))
        aggregation, notes = by_families(model) if by_family else (None, [])
        narrowing = Narrowing(steps=steps_by_name(model, narrowing.steps) or None, strips=narrowing.strips)
        return ClusterSource(model, aggregation, known, narrowing, tuple(notes))

    @functools.cached_property
    def model(self) -> Model:
        """The model that the clusters are parts of."""
        return replace(self.aggregation.model if self.aggregation else self.whole, whole_farms=self.whole.farms)

    @functools.cached_property
    def earlier(self) -> Solution | None:
        """The plan, along the axes of `model` and with its best decisions."""
        if self.plan is None:
            return None
        own = self.aggregation.solution_of(self.plan) if self.aggregation else solution_of(self.whole, self.plan)
        return _decided(self.model, own)

    def subproblems(self, label: Array) -> Subproblems:
        """What restricts the model to a cluster, given each farm's."""
        return Subproblems(without_crossing_rows(self.model, label) if self.plan is None else self.model, self.earlier)

    def cluster(self, around: Subproblems, farms: Array) -> Rewrite:
        """From the model restricted to these farms, to the one that is handed out."""
        part = around.restrict(farms).model
        steps = steps_by_name(self.whole, self.narrowing.steps)
        own = {decision.name: steps[decision.name] for decision in part.declared_decisions if decision.name in steps}
        if not own and not (part.split and self.narrowing.strips):
            return Rewrite(part, part)
        with doubting_infeasibility(self.whole, self.narrowing):
            return narrowed(part, Narrowing(steps=own, strips=self.narrowing.strips if part.split else None))

    def split(
        self, size: int | None, max_variables: int | None, given: Clusters, variables: Callable[[Model], int]
    ) -> list[Array]:
        """The farms of each cluster. `variables` counts those of a cluster's model."""
        check_options(cluster_size=size, max_variables=max_variables)
        if given is not None:
            clusters = own_clusters(self.whole, given, size, max_variables)
            if self.aggregation and len(others(self.whole, clusters)):
                raise InputError("with families, every farm must be in a cluster, since all get their crops anew")
            return clusters
        count = len(self.model.farms)
        fixed = functools.cache(lambda: self.subproblems(np.arange(count)))  # Only a limit on variables needs it.

        def counted(farms: Array) -> int:
            # With no plan, which rows a cluster has depends on which farms it has.
            grouped = self.plan is None and len(farms) > 1 and self.model.requirements
            around = self.subproblems(np.isin(np.arange(count), farms).astype(int)) if grouped else fixed()
            return variables(self.cluster(around, farms).model)

        with doubting_infeasibility(self.whole, self.narrowing):
            return clusters_within(self.model, size, max_variables, counted)

    def merged(self, clusters: list[Array], solutions: list[Solution]) -> Plan:
        """One plan by crops, with its best decisions and any warnings, from a solution of each restricted model."""
        solution = joined(self.model, clusters, solutions)
        if self.earlier is not None and len(rest := others(self.model, clusters)):
            kept = Subproblems(self.model, self.earlier).restrict(rest).encode(self.earlier)
            solution = joined(self.model, [*clusters, rest], [*solutions, kept])
        solution = _decided(self.model, solution)
        notes: list[Diagnostic] = []
        if self.earlier is not None and evaluate(self.model, self.earlier).feasible:
            solution, notes = _fitted(Subproblems(self.model, self.earlier), solution, clusters, solutions)
        if self.aggregation:
            from cropdsl.solvers.hierarchical.levels import refined
            from cropdsl.solvers.runtime.rounds import Rounds

            run = Run(unit=self.whole.objective_unit)
            with open_workers(run) as workers:
                found = refined(self.aggregation, solution.planted, clusters, Rounds(workers, run))
            assert found.solution is not None
            solution = found.solution
            notes += found.diagnostics
        return replace(plan_of(self.whole, solution), warnings=tuple(notes))


def _decided(model: Model, solution: Solution) -> Solution:
    """With the best decisions, whatever it had."""
    return completed_if_open(model, replace(solution, decided=np.full(model.layout.decision_count, np.nan)))


def _fitted(
    state: Subproblems, together: Solution, clusters: list[Array], solutions: list[Solution]
) -> tuple[Solution, list[Diagnostic]]:
    """All solutions together, unless they spoil each other. Then one at a time, each if it still fits.

    A solution that is worse than the earlier plan even by itself may lose that much.
    """

    def tried(farms: Array, solution: Solution) -> tuple[Solution, float]:
        part = state.restrict(farms)
        own = _decided(part.model, solution)
        return own, _gain(part.model, part.encode(state.solution), own)

    losses = [min(tried(farms, solution)[1], 0) for farms, solution in zip(clusters, solutions)]
    least = [loss if np.isfinite(loss) else 0 for loss in losses]
    gain = _gain(state.model, state.solution, together)
    if gain >= sum(least):
        return together, []
    refused = 0
    for farms, solution, least_gain in zip(clusters, solutions, least):
        own, own_gain = tried(farms, solution)
        if own_gain >= least_gain:
            state.replace(farms, own)
        else:
            refused += 1
    fault = "lose what they gain apart" if np.isfinite(gain) else "break a hard rule"
    message = f"together the solutions {fault}, so {refused:,} of the clusters keep their earlier plan"
    return _decided(state.model, state.solution), [warning(message)]


def _gain(model: Model, old: Solution, new: Solution) -> float:
    """Minus infinity if the new one breaks a hard rule, and 0 if the two differ only by rounding."""
    before = evaluate(model, old).objective
    after = evaluate(model, new)
    if not after.feasible:
        return -np.inf
    return 0.0 if np.isclose(after.objective, before, rtol=1e-9, atol=0) else after.objective - before


class Decomposition:
    """A model cut into clusters of farms, as `decompose` returns it.

    Attributes:
        clusters: Models that compile and solve like any other. `merge` joins their plans.
        cut_edges: The pairs of neighbors that fell into different clusters.
        warnings: They name the rules that are left out where they reach across clusters, and any approximation.
    """

    def __init__(self, setting: ClusterSource, farms: list[Array]) -> None:
        self._setting = setting
        self._farms = farms
        model = setting.whole
        label = labels(farms, len(model.farms))
        around = setting.subproblems(label)
        self._rewrites = [setting.cluster(around, own) for own in farms]
        self.clusters: tuple[Model, ...] = tuple(rewrite.model for rewrite in self._rewrites)
        cut = [(one, other) for one, other in model.land.edges.tolist() if label[one] != label[other]]
        self.cut_edges = tuple((model.farms[one], model.farms[other]) for one, other in cut)
        crossing: list[CostFunction | Requirement] = [*crossing_bans(model, label), *crossing_rules(model, label)]
        hint = "give a feasible plan with --plan, and each cluster gets what the others leave over"
        left_out = (
            warning(f"{quoted(rule.name)} is left out where it reaches across clusters", rule.span, hint)
            for rule in crossing
            if setting.plan is None
        )
        approximations = dict.fromkeys(note for rewrite in self._rewrites for note in rewrite.notes)
        self.warnings = (*setting.notes, *left_out, *approximations)
        if rest := [model.farms[farm] for farm in others(model, farms)]:
            fate = "are left bare, as there is no plan" if setting.plan is None else "stay as the plan has them"
            message = f"these farms are in no cluster, and {fate}: {listing(rest)}"
            self.warnings += (Diagnostic(message, severity="warning" if setting.plan is None else "note"),)

    def __repr__(self) -> str:
        return f"<Decomposition: {len(self.clusters):,} clusters, {len(self.cut_edges):,} edges cut>"

    @checked
    def merge(self, plans: Iterable[Plantings]) -> Plan:
        """One plan for the whole model, with its best decisions. It may break a rule, so `evaluate` it.

        Args:
            plans: A plan for each of the `clusters`, in their order.
        """
        given = list(plans)
        if len(given) != len(self.clusters):
            raise InputError(f"there are {len(self.clusters):,} clusters, but {len(given):,} plans")
        solutions = [own.decode(solution_of(own.model, plan)) for own, plan in zip(self._rewrites, given)]
        return self._setting.merged(self._farms, solutions)


@checked
def decompose(
    model: Model,
    cluster_size: int | None = None,
    *,
    max_variables: int | None = None,
    clusters: Clusters = None,
    aggregate: bool = False,
    plan: Plantings | None = None,
    tuned: bool = False,
    encoding: Encoding = "one-hot",
    steps: Steps = None,
    strips: int | None = None,
) -> Decomposition:
    """Cut a model into clusters of farms, to be solved one by one.

    Args:
        model: What `load` or `loads` returned.
        cluster_size: The most farms in a cluster; 5 unless `max_variables` is given.
        max_variables: The most variables in a cluster's BQM.
        clusters: A partition of your own in place of those two: the names of each cluster's farms, or an attribute
            of the farms. One that is in no cluster stays as `plan` has it.
        aggregate: Let the clusters choose families; `merge` then chooses their crops.
        plan: Fix the farms outside each cluster to this plan, which makes each cluster exact. Without it they are
            bare, and rules across clusters are left out.
        tuned: Count `max_variables` in the tuned BQM, which has no slack bits.
        encoding: Count them in this encoding.
        steps: Put the clusters' decisions on a grid, as for `to_bqm`.
        strips: Cut their split farms into so many equal parts.
    """
    options = BqmOptions(tuned=tuned, encoding=encoding)
    setting = ClusterSource.of(model, aggregate, plan, Narrowing(steps=steps, strips=strips))

    def variables(part: Model) -> int:
        from cropdsl.targets.bqm import count_variables

        return count_variables(part, options)

    return Decomposition(setting, setting.split(cluster_size, max_variables, clusters, variables))
