"""The search for an embedding, in a process of its own.

minorminer holds Python's lock for as long as it searches, so in this process neither the time limit nor Ctrl-C could
end it. The child is this very file, run as a script.
"""

from __future__ import annotations

import json
import subprocess
import sys
from collections.abc import Callable, Sequence
from typing import Any

from cropdsl.base.children import child_environment, end_with_parent, python_command

SECONDS_TO_EMBED = 60
_POLL_SECONDS = 0.05

Edges = Sequence[Sequence[Any]]
Chains = dict[int, list[Any]]


def find_embedding(source: Edges, target: Edges, is_over: Callable[[], bool]) -> Chains | None:
    """The qubits of each source node: empty if there is no embedding, and None if `is_over` ended the search.

    Raises OSError if the search could not run.
    """
    qubits = list(dict.fromkeys(qubit for edge in target for qubit in edge))
    number = {qubit: k for k, qubit in enumerate(qubits)}
    request = json.dumps([source, [[number[one], number[other]] for one, other in target]])
    pipes: dict[str, Any] = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
    with subprocess.Popen(python_command(__name__), env=child_environment(), text=True, **pipes) as child:
        try:
            answer = _exchange(child, request, is_over)
        finally:
            child.kill()
    if answer is None or is_over():
        return None
    output, errors = answer
    if not output:
        raise OSError(errors.strip().rpartition("\n")[2] or f"its process ended with status {child.returncode}")
    return {node: [qubits[k] for k in chain] for node, chain in json.loads(output)}


def _exchange(child: subprocess.Popen[str], request: str, is_over: Callable[[], bool]) -> tuple[str, str] | None:
    assert child.stdin is not None
    child.stdin.write(request + "\n")
    child.stdin.flush()
    while not is_over():
        try:
            return child.communicate(timeout=_POLL_SECONDS)
        except subprocess.TimeoutExpired:
            continue
    return None


def _search() -> None:
    source, target = ([tuple(edge) for edge in edges] for edges in json.loads(sys.stdin.readline()))
    import minorminer

    # With a fixed seed, a shape gets the same chains whichever cluster comes first.
    chains = minorminer.find_embedding(source, target, random_seed=0, timeout=SECONDS_TO_EMBED)
    print(json.dumps(list(chains.items())))


if __name__ == "__main__":
    end_with_parent()
    _search()
