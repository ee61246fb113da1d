"""The text files in which MIP solvers list a solution: those of Gurobi, HiGHS, SCIP, CBC and GLPK."""

from __future__ import annotations

import re
from collections.abc import Iterator
from dataclasses import dataclass

from cropdsl.base.diagnostics import InputError, Span, quoted

FORMATS = (
    "give a solution file of Gurobi, HiGHS, SCIP, CBC or GLPK, a dimod SampleSet as JSON (to_serializable), "
    "JSON with a value for each variable's name, or lines of bits"
)

_NO_SOLUTION = re.compile(
    r"^(no solution available"  # SCIP
    r"|# Primal solution values\nNone|Model status: Infeasible"  # HiGHS
    r"|(Integer infeasible|Infeasible|Unbounded|Status unknown|.*no integer solution.*) - objective value"  # CBC
    r"|(c )?Status: +(INTEGER )?(EMPTY|UNDEFINED|INFEASIBLE|UNBOUNDED))",  # GLPK
    re.MULTILINE,
)
_NAMED = re.compile(
    r"^(# Objective value|# Solution for|# Primal solution|objective value:|Model status)", re.MULTILINE
)
_CBC = re.compile(r"\A.* - objective value |^(\*\*)? *\d+ y\(\S+ +\S+ +\S+ *$", re.MULTILINE)
_GLPK_REPORT = re.compile(r"^ +No\. +Column name", re.MULTILINE)
_GLPK_RAW = re.compile(r"^s (?:mip|bas|ipt) \d+ (\d+) ", re.MULTILINE)
_SCIP_ZERO = re.compile(r"^objective value: +-?0 *$", re.MULTILINE)
# Between a column's name and its value, GLPK marks an integer or gives the status in the basis.
_GLPK_MARKS = ("*", "B", "NL", "NU", "NF", "NS")


@dataclass(frozen=True)
class Line:
    """One variable in a file, with its value as it is written there."""

    name: str
    text: str
    span: Span

    @property
    def value(self) -> float:
        try:
            return float(self.text)
        except ValueError as error:
            raise InputError(f"{quoted(self.name)} is not followed by a number", self.span, FORMATS) from error


@dataclass(frozen=True)
class Listing:
    """`is_all_zero` if the file says that its solution is worth 0, in a format that leaves out zeros.

    If it gives `numbered_columns`, its lines have the numbers of that many columns in place of names.
    """

    lines: list[Line]
    is_all_zero: bool = False
    numbered_columns: int | None = None


def read_listing(text: str, file: str) -> Listing:
    if _NO_SOLUTION.search(text):
        raise InputError("the solver found no solution", Span(file))
    lines = [Span(file, number, text=line) for number, line in enumerate(text.split("\n"), 1)]
    if _GLPK_REPORT.search(text):
        return Listing(list(_glpk_report(lines)))
    if header := _GLPK_RAW.search(text):
        return Listing(list(_glpk_raw(lines)), numbered_columns=int(header[1]))
    if _CBC.search(text):
        if not (listed := list(_cbc(lines))):
            hint = "CBC leaves out variables that are 0; to list them, put `printingOptions all` before `solution`"
            raise InputError("this solution names no planting", Span(file), hint)
        return Listing(listed)
    if "y(" not in text and not _NAMED.search(text):
        raise InputError("this is not a solution file", Span(file), FORMATS)
    return Listing(list(_name_then_value(lines)), is_all_zero=bool(_SCIP_ZERO.search(text)))


def _line(place: Span, name: str, following: list[str]) -> Line:
    span = place._replace(column=place.text.index(name) + 1, width=len(name))
    return Line(name, following[0] if following else "", span)


def _name_then_value(lines: list[Span]) -> Iterator[Line]:
    """Gurobi, SCIP and HiGHS. In HiGHS's table for people, the name comes last and the value is under "Primal"."""
    primal_end = None
    for place in lines:
        line = place.text
        words = line.split()
        if line.startswith(("# Rows", "# Dual", "# Basis")) or words == ["Rows"]:
            return  # HiGHS goes on to list the same names with their dual values.
        if not words or line.startswith(("#", "solution status:", "objective value:", "Model status", "Objective ")):
            continue
        if words[0] == "Index" and "Primal" in words:
            primal_end = line.index("Primal") + len("Primal")
        elif primal_end:
            yield _line(place, words[-1], line[:primal_end].split()[-1:])
        elif len(words) > 1 or words[0].startswith("y("):
            yield _line(place, words[0], words[1:])


def _cbc(lines: list[Span]) -> Iterator[Line]:
    """Number, name, value and cost. Two stars mark a value outside its bounds."""
    for place in lines:
        words = place.text.removeprefix("**").split()
        if len(words) > 1 and words[0].isdigit():
            yield _line(place, words[1], words[2:])


def _glpk_report(lines: list[Span]) -> Iterator[Line]:
    """What `glpsol -o` writes. A long name has its value on the next line."""
    start = next(k for k, place in enumerate(lines) if _GLPK_REPORT.match(place.text))
    for position in range(start + 2, len(lines)):
        words = lines[position].text.split()
        if not words:
            return
        if len(words) < 2 or not lines[position].text[:6].strip():
            continue
        following = words[2:] or "".join(place.text for place in lines[position + 1 : position + 2]).split()
        yield _line(lines[position], words[1], [word for word in following if word not in _GLPK_MARKS])
    raise InputError("this file ends in the middle of its table", Span(lines[0].file))


def _glpk_raw(lines: list[Span]) -> Iterator[Line]:
    """What `glpsol -w` writes: "j", the column's number, in a basic solution its status, and its value."""
    for place in lines:
        words = place.text.split()
        if len(words) > 1 and words[0] == "j":
            yield _line(place, words[1], [word for word in words[2:] if word not in ("b", "l", "u", "f", "s")])
