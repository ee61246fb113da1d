"""An embedding that the user keeps between runs: the qubits of each variable, by its name, as Ocean's tools take it."""

from __future__ import annotations

import json
import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from cropdsl.base.diagnostics import InputError, Span
from cropdsl.base.extras import need
from cropdsl.base.files import StrPath, atomic_write, check_output
from cropdsl.base.limits import Limits
from cropdsl.data.features import parse_json
from cropdsl.data.reader import Reader, read_bytes

Embedding = dict[str, list[Any]]


class StoredEmbedding:
    def __init__(self, source: StrPath | Mapping[str, Sequence[Any]] | None) -> None:
        """`source` is an embedding, or a JSON file that has one or is to get one."""
        self._path = Path(source) if isinstance(source, str | os.PathLike) else None
        self._span = None if self._path is None else Span(str(source))
        self.latest: Embedding | None = None
        given: Any = source
        if self._path is not None and self._path.exists():
            given = parse_json(Reader().text(read_bytes(self._path, Limits()), str(source)), str(source), Limits())
        elif self._path is not None:
            check_output(self._path)
            given = None
        try:
            self._given = None if given is None else {name: _chain(chain) for name, chain in given.items()}
        except (AttributeError, TypeError) as error:
            raise InputError("an embedding gives a list of qubits for each variable's name", self._span) from error

    def fitting(self, bqm: Any, adjacency: Mapping[Any, Any]) -> Embedding | None:
        """The given one, if any. Raises InputError unless it embeds this BQM in this graph of qubits."""
        if self._given is None:
            return None
        networkx = need("networkx", "dwave")
        embedding = {name: self._given.get(name, []) for name in bqm.variables}
        source = networkx.Graph({name: list(bqm.adj[name]) for name in bqm.variables})
        target = networkx.Graph({qubit: list(others) for qubit, others in adjacency.items()})
        for kind, *where in need("dwave.embedding", "dwave").diagnose_embedding(embedding, source, target):
            hint = "it is for another model, encoding or chip; name a new file to search for another"
            raise InputError(f"this embedding does not fit: {kind(*where)}", self._span, hint)
        self.latest = embedding
        return embedding

    def keep(self, embedding: Embedding) -> None:
        """A file gets it at once, so that it outlasts a job that fails."""
        self.latest = embedding
        if self._path is not None:
            with atomic_write(self._path) as file:
                file.write(json.dumps(embedding).encode())


def _chain(labels: Any) -> list[Any]:
    """Each qubit once. JSON has lists where a sampler may have tuples. Raises TypeError for what cannot be a label."""
    return list(dict.fromkeys(tuple(label) if isinstance(label, list) else label for label in labels))
