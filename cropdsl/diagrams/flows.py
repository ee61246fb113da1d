"""Flow through a layered diagram: the coefficients that conserve it, and its decomposition into paths."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from cropdsl.base.arrays import Array, concatenate

END = -1
"""The head of an arc whose flow need not go on."""

# A smaller flow is a solver's rounding.
_NO_FLOW = 1e-11


def incidence_of(tail: Array, head: Array) -> tuple[Array, tuple[Array, Array]]:
    """(value, (node, arc)): 1 where an arc leaves a node, and -1 where it enters one."""
    arcs = np.arange(len(tail))
    goes_on = head != END
    value = concatenate([np.ones(len(tail)), -np.ones(goes_on.sum())], float)
    return value, (concatenate([tail, head[goes_on]]), concatenate([arcs, arcs[goes_on]]))


def paths_of(flow: Array, first_arc: Array, head: Array, source: int, length: int) -> Iterator[tuple[float, list[int]]]:
    """The amount and the arcs of each path from the source. Arcs are sorted by their tail, and begin at `first_arc`.

    It follows the widest arcs and takes that path out of `flow`, which empties at least one arc each time.
    """
    while True:
        path = []
        node = source
        for _ in range(length):
            path.append(first_arc[node] + flow[first_arc[node] : first_arc[node + 1]].argmax())
            node = head[path[-1]]
        if not flow[path[0]] > _NO_FLOW:
            return
        amount = float(flow[path].min())
        if amount > _NO_FLOW:
            flow[path] -= amount
            yield amount, path
        else:
            # Rounding has left a trickle that leads nowhere.
            flow[path[int(np.argmin(flow[path] > _NO_FLOW)) - 1]] = 0
