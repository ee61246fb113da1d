"""Reads the solution files of other solvers back into plans."""

from __future__ import annotations

import re
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from cropdsl.base.arrays import Array
from cropdsl.base.diagnostics import InputError, Span, quoted
from cropdsl.base.files import StrPath
from cropdsl.data.features import parse_json
from cropdsl.data.reader import Reader, read_bytes
from cropdsl.ir.model import Model
from cropdsl.ir.solution import Solution
from cropdsl.lower.names import Names
from cropdsl.lower.qubo.bits import BIT_PREFIX, declared_in_bits
from cropdsl.lower.variables import Variables
from cropdsl.passes.presolve import presolve
from cropdsl.targets.catalogue import BQM
from cropdsl.targets.compiled import check_binary, check_essentials
from cropdsl.targets.listings import FORMATS, Line, Listing, read_listing

# The variables that need not be 0 when nothing is planted.
_BESIDE_NO_PLANTING = re.compile(r"Constant|Nothing|crowding\(.*|(over|under)_.*")
# How the names of plantings, flows, decisions and their bits begin.
_ESSENTIAL = ("y(", "arc(", "x_", BIT_PREFIX)


class SolutionReader:
    """Finds plantings by the names of their variables. One that a file leaves out is 0, as in SCIP's files."""

    def __init__(self, model: Model) -> None:
        self.model = model
        names = Names(model).plantings(np.arange(model.layout.planting_count))
        self._planting = {name: planting for planting, name in enumerate(names)}

    def read(self, path: StrPath) -> tuple[Array, Array]:
        """The farms that the file mentions, and its different plans for them, lowest energy first.

        The plans are (solutions, farms, periods, crops).
        """
        plantings, rows = self._values(path)
        layout = self.model.layout
        farms, farm = np.unique(layout.farm_of(plantings), return_inverse=True)
        rows = rows[np.sort(np.unique(rows, axis=0, return_index=True)[1])] if len(rows) > 1 else rows
        plans = np.zeros((len(rows), len(farms), layout.periods, layout.crops), bool)
        plans[:, farm, layout.period_of(plantings), layout.crop_of(plantings)] = rows
        return farms, plans

    def read_whole(self, path: StrPath) -> list[Solution]:
        """The solutions in a file for the whole model, with their parts and decisions, lowest energy first."""
        names, values, spans, is_all_zero = self._listed(path, _ESSENTIAL)
        if not is_all_zero and not any(name.startswith(_ESSENTIAL) for name in names):
            self._plantings_in(str(path), names, spans, is_all_zero)
        variables = self._variables(has_bits=any(name.startswith(BIT_PREFIX) for name in names))
        column_of = {name: column for column, name in enumerate(variables.names)}
        columns = np.zeros((len(values), variables.count))
        column_spans = [Span(str(path))] * variables.count
        seen = set()
        for position, name in enumerate(names):
            if not name.startswith(_ESSENTIAL):
                continue
            if name in seen:
                raise InputError(f"{name} is given twice", spans[position])
            seen.add(name)
            if name in column_of:
                columns[:, column_of[name]] = values[:, position]
                column_spans[column_of[name]] = spans[position]
            else:
                message = f"the model has no variable {quoted(name)}"
                raise InputError(message, spans[position], "is this for another model?")
        for each in columns:
            check_essentials(variables, each[: variables.essential], column_spans)
        return [variables.decode(each) for each in columns]

    def _variables(self, has_bits: bool) -> Variables:
        """Those of the BQM, less its helpers; or else those of the MIP."""
        from cropdsl.lower.mip.lowering import lower_mip

        problem = presolve(self.model)
        if has_bits and not BQM.lacks(self.model.feature_uses()):
            return declared_in_bits(problem)
        return lower_mip(problem, "quadratic").variables

    def _listed(self, path: StrPath, wanted: tuple[str, ...]) -> tuple[list[str], Array, list[Span], bool]:
        """The names in a file, their values in each solution, their places, and whether the file says that all are 0.

        Only a name that starts with one of the `wanted` must have a value.
        """
        file = str(path)
        raw = read_bytes(Path(path), self.model.limits)
        if raw.startswith(b"\x80"):
            raise InputError("this looks like a pickle, which is not safe to open", Span(file), FORMATS)
        text = Reader().text(raw, file)
        if text.lstrip().startswith("{"):
            names, values, is_all_zero = self._from_json(text, file)
            return names, values, [Span(file)] * len(names), is_all_zero
        listing = read_listing(text, file)
        lines = listing.lines if listing.numbered_columns is None else self._named(listing, file)
        values = np.array([[line.value if line.name.startswith(wanted) else 0 for line in lines]])
        return [line.name for line in lines], values, [line.span for line in lines], listing.is_all_zero

    def _values(self, path: StrPath) -> tuple[Array, Array]:
        """The plantings that the file names, and for each of its solutions which of them are made."""
        names, values, spans, is_all_zero = self._listed(path, ("y(",))
        seen = self._plantings_in(str(path), names, spans, is_all_zero)
        values = values[:, list(seen.values())]
        for solution in values:
            check_binary(solution, list(seen), [spans[position] for position in seen.values()])
        return np.array([self._planting[name] for name in seen], int), values > 0.5

    def _plantings_in(self, file: str, names: list[str], spans: list[Span], is_all_zero: bool) -> dict[str, int]:
        """The position of each planting's name. Raises InputError if there is none, and no good reason for that."""
        seen: dict[str, int] = {}
        for position, name in enumerate(names):
            if not name.startswith("y("):
                continue
            if name not in self._planting:
                hint = "is this for another model?"
                raise InputError(f"the model has no planting {quoted(name)}", spans[position], hint)
            if seen.setdefault(name, position) != position:
                raise InputError(f"{name} is given twice", spans[position])
        plants_nothing = all(map(_BESIDE_NO_PLANTING.fullmatch, names)) if names else is_all_zero
        if not seen and not plants_nothing:
            raise InputError("this solution names no planting such as y(farm,crop,period)", Span(file), FORMATS)
        return seen

    def _named(self, listing: Listing, file: str) -> list[Line]:
        """Names for numbered columns. In every file that we write, the possible plantings are the first columns."""
        from cropdsl.lower.mip.lowering import lower_mip

        mip = lower_mip(presolve(self.model))
        columns = listing.numbered_columns or 0
        numbers = [str(column) for column in range(1, columns + 1)] if columns == len(listing.lines) else None
        # The file may have one more column, for the constant.
        if columns - mip.variables.count not in (0, 1) or numbers != [line.name for line in listing.lines]:
            message = "this file numbers its columns, and they are not those of the whole model"
            raise InputError(message, Span(file), "write a file with names: glpsol -o FILE, in place of -w")
        return [replace(line, name=name) for line, name in zip(listing.lines, [*mip.variables.names, "Constant"])]

    def _from_json(self, text: str, file: str) -> tuple[list[str], Array, bool]:
        """Names, their values in each solution, and whether the file says that all are 0."""
        try:
            content = parse_json(text, file, self.model.limits)
            if "SolutionInfo" not in content:
                return *self._from_sample_set(content, file), False
            info = content["SolutionInfo"]
            if not info.get("SolCount"):
                raise InputError("the solver found no solution", Span(file))
            variables = content.get("Vars", [])
            names = [str(variable["VarName"]) for variable in variables]
            values = np.array([[variable["X"] for variable in variables]], float)
            return names, values, float(info.get("ObjVal", "nan")) == 0
        except (LookupError, TypeError, ValueError, AttributeError, ArithmeticError, RecursionError) as error:
            raise InputError("this JSON is not a whole solution", Span(file), FORMATS) from error

    def _from_sample_set(self, content: Any, file: str) -> tuple[list[str], Array]:
        import dimod

        cells = len(content["variable_labels"]) * len(content["vectors"]["energy"]["data"])
        self.model.limits.reserve(cells, 16, "this SampleSet", Span(file))
        samples = dimod.SampleSet.from_serializable(content)
        if not len(samples):
            raise InputError("this SampleSet is empty", Span(file))
        order = np.argsort(samples.record.energy, kind="stable")
        return [str(name) for name in samples.variables], samples.record.sample[order]
