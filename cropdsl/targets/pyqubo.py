"""PyQUBO expressions."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np

from cropdsl.base.diagnostics import Diagnostic
from cropdsl.base.extras import need
from cropdsl.ir.plan import Plan
from cropdsl.lower.qubo.energy import Energy
from cropdsl.lower.qubo.lowering import Qubo
from cropdsl.reductions.contract import Rewrite
from cropdsl.targets.bqm import build_bqm, without_coefficient, without_energy
from cropdsl.targets.compiled import Compiled


class CompiledPyqubo(Compiled):
    """`expression` has a `Constraint` and a `Placeholder` for each hard rule, both with the rule's name.

    With `feed_dict` it is the BQM of `to_bqm`. A placeholder is the rule's largest weight; the others keep their ratio.
    """

    def __init__(self, qubo: Qubo, rewrite: Rewrite | None = None) -> None:
        super().__init__(without_energy(qubo), rewrite)
        self._without_coefficient = without_coefficient(build_bqm(qubo))
        pyqubo = need("pyqubo", "pyqubo")
        bits = np.array([*map(pyqubo.Binary, qubo.variables.names), None], object)

        def polynomial(energy: Energy, unit: float) -> Any:
            terms = [bits[variable] * (value / unit) for variable, value in energy.linear]
            terms += [bits[first] * bits[second] * (value / unit) for first, second, value in energy.quadratic]
            parts = np.concatenate([np.array([pyqubo.Num(energy.offset / unit)], object), *terms])
            while len(parts) > 1:  # PyQUBO walks a sum by recursion, and crashes on a long chain.
                half = len(parts) // 2
                parts = np.concatenate([parts[:half] + parts[half : 2 * half], parts[2 * half :]])
            return parts[0]

        self.expression: Any = polynomial(qubo.objective, 1.0)
        for rule, penalty in qubo.penalties.items():
            weight = qubo.weights[rule]
            breach = pyqubo.Constraint(polynomial(penalty, weight.high), rule, _below(weight.low / weight.high / 2))
            self.expression += pyqubo.Placeholder(rule) * breach
        self.feed_dict = {rule: weight.high for rule, weight in qubo.weights.items()}
        self.warnings: tuple[Diagnostic, ...] = (*self._rewrite.notes, *qubo.warnings)

    def _sum(self, columns: list[int], weights: list[float], constant: float) -> Any:
        pyqubo = need("pyqubo", "pyqubo")
        bits = (pyqubo.Binary(self._variables.names[column]) for column in columns)
        return sum((weight * bit for weight, bit in zip(weights, bits)), pyqubo.Num(constant))

    def decode(self, sample: Mapping[str, Any] | Any) -> Plan:
        """The plan in a solver's assignment.

        Args:
            sample: A value for each variable by name, one of PyQUBO's decoded samples, or a dimod SampleSet.
        """
        return super().decode(getattr(sample, "sample", sample))


def _below(limit: float) -> Any:
    return lambda energy: energy < limit
