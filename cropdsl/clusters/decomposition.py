"""A model as one sub-model for each cluster of farms."""

from __future__ import annotations

import functools
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace

import numpy as np

from cropdsl.base.arrays import Array
from cropdsl.base.diagnostics import Diagnostic, InputError, check_counts, quoted, warning
from cropdsl.ir.evaluate import evaluate
from cropdsl.ir.model import Model, Requirement, Rule
from cropdsl.ir.plan import Plan, Plantings, plan_of, planted_in
from cropdsl.lower.qubo.lowering import lower_qubo
from cropdsl.passes.aggregate import Aggregation, aggregate
from cropdsl.passes.partition import clusters_within, labels
from cropdsl.passes.presolve import presolve
from cropdsl.passes.restrict import Surroundings, crossing_bans, crossing_rules, without_crossing_rows
from cropdsl.solvers.executors import open_workers
from cropdsl.solvers.run import Found, Run


@dataclass(frozen=True, eq=False)
class Setting:
    """What the clusters are cut from: the whole model, its family level if they choose families, and a plan if any."""

    whole: Model
    aggregation: Aggregation | None
    plan: Plan | None

    @staticmethod
    def of(model: Model, by_family: bool, plan: Plantings | None) -> Setting:
        known = None if plan is None else plan_of(model, planted_in(model, plan))
        return Setting(model, aggregate(model) if by_family else None, known)

    @functools.cached_property
    def model(self) -> Model:
        return replace(self.aggregation.model if self.aggregation else self.whole, whole_farms=self.whole.farms)

    @functools.cached_property
    def planted(self) -> Array | None:
        if self.plan is None:
            return None
        return self.aggregation.lifted(self.plan.planted) if self.aggregation else self.plan.planted

    def surroundings(self, label: Array) -> Surroundings:
        return Surroundings(without_crossing_rows(self.model, label) if self.plan is None else self.model, self.planted)

    def split(self, size: int | None, max_variables: int | None, variables: Callable[[Model], int]) -> list[Array]:
        check_counts(cluster_size=size, max_variables=max_variables)
        count = len(self.model.farms)
        fixed = functools.cache(lambda: self.surroundings(np.arange(count)))  # Only a limit on variables needs it.

        def counted(farms: Array) -> int:
            # With no plan, which rows a cluster has depends on which farms it has.
            grouped = self.plan is None and len(farms) > 1 and self.model.requirements
            around = self.surroundings(np.isin(np.arange(count), farms) * 1) if grouped else fixed()
            return variables(around.restrict(farms))

        return clusters_within(self.model, size, max_variables, counted)

    def merged(self, clusters: list[Array], parts: list[Array]) -> tuple[Plan, list[Diagnostic]]:
        model = self.model
        base = self.planted
        planted = np.zeros(model.shape, bool)
        found = Found()
        planted[np.concatenate(clusters)] = np.concatenate(parts)
        if base is not None and evaluate(model, base).feasible and not evaluate(model, planted).feasible:
            state = Surroundings(model, base)
            kept = 0
            for farms, own in zip(clusters, parts):
                if evaluate(state.restrict(farms), own).feasible:
                    state.replace(farms, own)
                else:
                    kept += 1
            planted = state.planted
            message = f"together the solutions break a hard rule, so {kept:,} of the clusters keep their earlier plan"
            found.diagnostics.append(warning(message))
        if self.aggregation:
            from cropdsl.solvers.hierarchical.levels import refined
            from cropdsl.solvers.rounds import Rounds

            run = Run(unit=self.whole.objective_unit)
            with open_workers(run) as workers:
                planted = refined(self.aggregation, planted, clusters, Rounds(workers, run), found)
        return plan_of(self.whole, planted), found.diagnostics


class Decomposition:
    """`clusters` are models that compile and solve like any other, and `merge` joins their plans.

    `cut_edges` are the neighbors that fell into different clusters, and `warnings` name the rules that are left out.
    """

    def __init__(self, setting: Setting, farms: list[Array]) -> None:
        self._setting = setting
        self._farms = farms
        model = setting.whole
        label = labels(farms)
        self.clusters: tuple[Model, ...] = tuple(map(setting.surroundings(label).restrict, farms))
        cut = [(one, other) for one, other in model.land.edges.tolist() if label[one] != label[other]]
        self.cut_edges = tuple((model.farms[one], model.farms[other]) for one, other in cut)
        crossing: list[Rule | Requirement] = [*crossing_bans(model, label), *crossing_rules(model, label)]
        hint = "give a feasible plan with --plan, and each cluster gets what the others leave over"
        self.warnings = tuple(
            warning(f"{quoted(rule.name)} is left out where it reaches across clusters", rule.span, hint)
            for rule in crossing
            if setting.plan is None
        )

    def merge(self, plans: Iterable[Plantings]) -> Plan:
        """One plan from a plan for each cluster, in their order. It may break a rule across clusters: `evaluate` it."""
        given = list(plans)
        if len(given) != len(self.clusters):
            raise InputError(f"there are {len(self.clusters):,} clusters, but {len(given):,} plans")
        return self._setting.merged(self._farms, [planted_in(*own) for own in zip(self.clusters, given)])[0]


def decompose(
    model: Model,
    cluster_size: int | None = None,
    *,
    max_variables: int | None = None,
    aggregate: bool = False,
    plan: Plantings | None = None,
) -> Decomposition:
    """Clusters of at most `cluster_size` farms (5), or of at most `max_variables` in their BQM.

    With `aggregate` they choose families. With a `plan`, each is exact for the other farms fixed to it.
    """
    setting = Setting.of(model, aggregate, plan)
    farms = setting.split(cluster_size, max_variables, lambda own: lower_qubo(presolve(own)).variables.count)
    return Decomposition(setting, farms)
