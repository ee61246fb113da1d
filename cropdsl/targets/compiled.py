"""What every compiled model can do: turn a solver's assignment into a plan, and back."""

from __future__ import annotations

import pickle
from collections.abc import Container, Mapping
from typing import Any

import numpy as np

from cropdsl.base.arguments import checked
from cropdsl.base.arrays import Array
from cropdsl.base.diagnostics import InputError, Span, quoted
from cropdsl.ir.plan import Plan, Plantings
from cropdsl.lower.variables import Variables
from cropdsl.reductions.contract import Rewrite

# Far above any solver's own tolerance, and far below the fractions of a relaxation.
_INTEGRALITY = 1e-3


class Compiled:
    """A model in a solver's terms."""

    # Other tools may leave such variables out, and either of their values is as good as the other.
    _without_coefficient: Container[str] = ()

    def __init__(self, variables: Variables, rewrite: Rewrite | None) -> None:
        """`rewrite` led to the model that was lowered, if that is not the one that plans are for."""
        self._variables = variables
        self._rewrite = rewrite or Rewrite(variables.model, variables.model)

    def __repr__(self) -> str:
        return f"<{type(self).__name__}: {self._variables.count:,} variables>"

    def __getstate__(self) -> dict[str, Any]:
        """The variables name and encode themselves by closures, which the standard pickler refuses."""
        import cloudpickle

        return vars(self) | {"_variables": cloudpickle.dumps((self._variables, self._rewrite)), "_rewrite": None}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        self._variables, self._rewrite = pickle.loads(state["_variables"])

    def decode(self, sample: Mapping[str, Any]) -> Plan:
        """The plan in a solver's assignment.

        Args:
            sample: A value for each variable, by name. Binary and spin values are both understood.

        Raises:
            InputError: A planting, flow or decision has no value, or a fraction where a whole number is needed.
        """
        names = self._variables.names[: self._variables.essential]
        try:
            values = np.array([self._value(sample, name) for name in names], float)
        except KeyError as error:
            raise InputError(f"the sample has no variable {quoted(error.args[0])}; is it for another model?") from error
        except (TypeError, ValueError, IndexError) as error:
            raise InputError("a sample must map the names of variables to numbers") from error
        check_essentials(self._variables, values)
        return self._plan(values)

    def _value(self, sample: Mapping[str, Any], name: str) -> Any:
        try:
            return sample[name]
        except KeyError:
            if name not in self._without_coefficient:
                raise
            return 0

    def _plan(self, columns: Array) -> Plan:
        return self._rewrite.plan_of(self._variables.decode(columns))

    @checked
    def encode(self, plan: Plantings) -> dict[str, float]:
        """A value for every variable by name, such as a solver takes for a warm start.

        Args:
            plan: A `Plan`, or (farm, period, crop) triples. The other variables get their best values for it.

        Raises:
            InputError: The plan has a planting or a part that the rules make impossible, or lacks a decision.
        """
        values = self._variables.encode(self._rewrite.solution_of(plan))
        return {
            name: int(value) if value.is_integer() else value
            for name, value in zip(self._variables.names, values.tolist())
        }


def variables_of(compiled: Compiled) -> Variables:
    """For our own solvers. They are no part of the public object."""
    return compiled._variables


def check_essentials(variables: Variables, values: Array, spans: list[Span] | None = None) -> None:
    """Refuse values of the essential columns that cannot be a plan."""
    names = variables.names
    is_whole = variables.is_whole()
    plantings = np.flatnonzero(is_whole[: variables.leading_bits]).tolist()
    check_binary(values[plantings], [names[k] for k in plantings], spans and [spans[k] for k in plantings])
    for k in np.flatnonzero(~(np.abs(values) < 1e100))[:1]:
        raise InputError(f"{names[k]} is {values[k]:g}, which is no amount", spans[k] if spans else None)
    for k in np.flatnonzero(is_whole & (np.abs(values - np.round(values)) > _INTEGRALITY))[:1]:
        message = f"{names[k]} is {values[k]:g}, but it must be a whole number"
        raise InputError(message, spans[k] if spans else None, "is this the solution of a relaxation?")


def check_binary(values: Array, names: list[str], spans: list[Span] | None = None) -> None:
    """Refuse a planting whose value is neither 0 nor 1, nor the spin -1."""
    distance = np.minimum(np.abs(values), np.abs(np.abs(values) - 1))
    for k in np.flatnonzero(~(distance <= _INTEGRALITY))[:1]:
        message = f"{names[k]} is {values[k]:g}, but a planting is 0 or 1"
        raise InputError(message, spans[k] if spans else None, "is this the solution of a relaxation?")
