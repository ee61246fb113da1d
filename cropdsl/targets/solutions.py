"""Reads the solution files of other solvers back into plans."""

from __future__ import annotations

import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from cropdsl.base.arrays import Array
from cropdsl.base.diagnostics import InputError, Span, quoted
from cropdsl.base.files import StrPath
from cropdsl.data.features import parse_json
from cropdsl.data.reader import Reader, read_bytes
from cropdsl.ir.model import Model
from cropdsl.lower.names import Names
from cropdsl.targets.compiled import check_binary

_FORMATS = "give a solution file of Gurobi, HiGHS or SCIP, or a dimod SampleSet as JSON (to_serializable)"
_NO_SOLUTION = re.compile(r"^(no solution available|# Primal solution values\nNone|Model status: Infeasible)", re.M)
_SIGNATURES = re.compile(r"^(# Objective value|# Solution for|# Primal solution|objective value:|Model status)", re.M)


class SolutionReader:
    """Finds plantings by the names of their variables. One that a file leaves out is 0, as in SCIP's files."""

    def __init__(self, model: Model) -> None:
        self.model = model
        self._planting = dict(zip(Names(model).plantings(np.arange(model.size)), range(model.size)))

    def read(self, path: StrPath) -> tuple[Array, Array]:
        """The farms that the file mentions, and its different plans for them, lowest energy first."""
        plantings, rows = self._values(path)
        _, periods, crops = self.model.shape
        farms, farm = np.unique(plantings // (periods * crops), return_inverse=True)
        rows = rows[np.sort(np.unique(rows, axis=0, return_index=True)[1])] if len(rows) > 1 else rows
        plans = np.zeros((len(rows), len(farms), periods, crops), bool)
        plans[:, farm, plantings // crops % periods, plantings % crops] = rows
        return farms, plans

    def _values(self, path: StrPath) -> tuple[Array, Array]:
        file, raw = str(path), read_bytes(Path(path), self.model.limits)
        if raw.startswith(b"\x80"):
            raise InputError("this looks like a pickle, which is not safe to open", Span(file), _FORMATS)
        text = Reader().text(raw, file)
        if text.lstrip().startswith("{"):
            names, values = self._from_json(text, file)
            spans = [Span(file)] * len(names)
        else:
            found = list(_from_lines(text, file))
            names, spans = [name for name, _, _ in found], [span for _, _, span in found]
            values = np.array([[value for _, value, _ in found]])
        seen: dict[str, int] = {}
        for k, name in enumerate(names):
            if not name.startswith("y("):
                continue
            if name not in self._planting:
                raise InputError(f"the model has no planting {quoted(name)}", spans[k], "is this for another model?")
            if seen.setdefault(name, k) != k:
                raise InputError(f"{name} is given twice", spans[k])
        if names and not seen and not _SIGNATURES.search(text):
            raise InputError("this solution names no planting such as y(farm,crop,period)", Span(file), _FORMATS)
        values, names, spans = values[:, list(seen.values())], list(seen), [spans[k] for k in seen.values()]
        for row in values:
            check_binary(row, names, spans)
        return np.array([self._planting[name] for name in seen], int), values > 0.5

    def _from_json(self, text: str, file: str) -> tuple[list[str], Array]:
        try:
            content = parse_json(text, file, self.model.limits)
            if "SolutionInfo" in content:
                if not content["SolutionInfo"].get("SolCount"):
                    raise InputError("the solver found no solution", Span(file))
                variables = content.get("Vars", [])
                return [str(v["VarName"]) for v in variables], np.array([[v["X"] for v in variables]], float)
            return self._from_sample_set(content, file)
        except (LookupError, TypeError, ValueError, AttributeError, ArithmeticError, RecursionError) as error:
            raise InputError("this JSON is not a whole solution", Span(file), _FORMATS) from error

    def _from_sample_set(self, content: Any, file: str) -> tuple[list[str], Array]:
        import dimod

        cells = len(content["variable_labels"]) * len(content["vectors"]["energy"]["data"])
        self.model.limits.reserve(cells, 16, "this SampleSet", Span(file))
        samples = dimod.SampleSet.from_serializable(content)
        if not len(samples):
            raise InputError("this SampleSet is empty", Span(file))
        order = np.argsort(samples.record.energy, kind="stable")
        return [str(name) for name in samples.variables], samples.record.sample[order]


def _from_lines(text: str, file: str) -> Iterator[tuple[str, float, Span]]:
    if _NO_SOLUTION.search(text):
        raise InputError("the solver found no solution", Span(file))
    if "y(" not in text and not _SIGNATURES.search(text):
        raise InputError("this is not a solution file", Span(file), _FORMATS)
    primal_end = None
    for number, line in enumerate(text.split("\n"), 1):
        words = line.split()
        if line.startswith(("# Rows", "# Dual", "# Basis")) or words == ["Rows"]:
            return  # HiGHS goes on to list the same names with their dual values.
        if words[:1] == ["Index"] and "Primal" in words:
            primal_end = line.index("Primal") + len("Primal")
        elif primal_end and words and words[-1].startswith("y("):
            words = [words[-1], *line[:primal_end].split()[-1:]]
        if words and words[0].startswith("y("):
            span = Span(file, number, line.index(words[0]) + 1, len(words[0]), line)
            try:
                yield words[0], float(words[1]), span
            except (ValueError, IndexError) as error:
                raise InputError(f"{quoted(words[0])} is not followed by a number", span, _FORMATS) from error
