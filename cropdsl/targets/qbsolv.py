"""The text format of qbsolv, which many QUBO solvers read, and the strings of bits that they answer with.

The format has no place for names or for a constant, so comments hold those.
"""

from __future__ import annotations

import re
from collections.abc import Mapping
from typing import Any, BinaryIO

import numpy as np

from cropdsl.base.arrays import Array
from cropdsl.base.diagnostics import InputError, Span
from cropdsl.ir.problem import Problem
from cropdsl.targets.catalogue import FileOptions, Written
from cropdsl.targets.text import encoded, numerals, write_columns

_NAME = re.compile(r"^c variable \d+ (\S+)\s*$", re.MULTILINE)
_BITS = re.compile(r"^[ \t]*\[?([01](?:[ \t,]*[01])*)\]?[ \t\r]*$", re.MULTILINE)


def write(problem: Problem, file: BinaryIO, options: FileOptions, tuning: Mapping[str, Any]) -> Written:
    from cropdsl.targets.bqm import write_as

    return write_as(write_qubo, problem, file, options, tuning)


def write_qubo(bqm: Any, file: BinaryIO) -> None:
    linear, (first, second, value), offset = bqm.to_numpy_vectors(sort_labels=False, sort_indices=True)
    first, second, value = (each[value != 0] for each in (first, second, value))
    count = len(linear)
    number = encoded(map(str, range(count)), after=" ")
    names = encoded(bqm.variables, after="\n")
    file.write(
        f"c Minimise. The sum of the lines plus the offset is the energy.\nc offset {float(offset)!r}\n".encode()
    )
    write_columns(file, count, lambda part: [b"c variable ", number[part], names[part]])
    file.write(f"p qubo 0 {count} {count} {len(value)}\n".encode())
    write_columns(file, count, lambda part: [number[part], number[part], numerals(linear[part]), b"\n"])
    write_columns(
        file, len(value), lambda part: [number[first[part]], number[second[part]], numerals(value[part]), b"\n"]
    )


def names_in_qubo(text: str) -> list[str]:
    return _NAME.findall(text)


def bit_strings(text: str, file: str) -> Array | None:
    """(solutions, bits) from the lines that have only bits, as solvers print them among other text; or None."""
    found = list(_BITS.finditer(text))
    if not found:
        return None
    strings = [re.sub("[^01]", "", match[1]) for match in found]
    for match, string in zip(found, strings):
        if len(string) != len(strings[0]):
            span = Span(file, text.count("\n", 0, match.start()) + 1)
            raise InputError(f"this line has {len(string):,} bits, and the first has {len(strings[0]):,}", span)
    return np.frombuffer("".join(strings).encode(), np.uint8).reshape(len(strings), -1) - float(ord("0"))
