"""A D-Wave quantum annealer, through dwave-system."""

from __future__ import annotations

import threading
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from cropdsl.base.diagnostics import DependencyError, UnsupportedError, check_counts, counted
from cropdsl.base.extras import need
from cropdsl.ir.model import Model
from cropdsl.lower.qubo.lowering import Penalties
from cropdsl.solvers.run import Found, Progress, Run
from cropdsl.solvers.sampling import AnySampler, solve_by_sampling

_SECONDS_TO_EMBED = 60
_EMBEDDING = threading.Lock()
_TOO_LARGE = "use --solver hierarchical --cluster-solver qpu, with a smaller --cluster-size if need be"


def connect() -> Any:
    system, config = need("dwave.system", "dwave"), need("dwave.cloud.config", "dwave")
    hint = "set DWAVE_API_TOKEN or run `dwave config create`; --solver anneal needs no account"
    try:
        if not config.load_config().get("token"):
            raise ValueError("there is no API token")
        return system.DWaveSampler()
    except Exception as error:  # Configuration, network and account errors share no base class.
        raise DependencyError(f"cannot reach a D-Wave QPU: {error}", hint=hint) from error


@dataclass
class Qpu:
    """Samples on a structured sampler. Models with the same graph share one embedding."""

    sampler: Any
    reads: int = 100
    annealing_time: float = 20
    parameters: Mapping[str, Any] | None = None
    embeddings: dict[bytes, dict[int, Any]] = field(default_factory=dict)

    @property
    def simulated(self) -> bool:
        """Stand-ins copy a QPU's properties, so only the class tells."""
        return not isinstance(self.sampler, need("dwave.system", "dwave").DWaveSampler)

    @property
    def name(self) -> str:
        return f"{type(self.sampler).__name__} (simulated, not a QPU)" if self.simulated else "qpu"

    def __call__(self, bqm: Any, run: Run) -> tuple[Any, dict[str, Any]]:
        with _EMBEDDING:
            known = len(self.embeddings)
            chains = self._embedding(bqm, run)
            made = len(self.embeddings) - known
        embedding = {bqm.variables[k]: chain for k, chain in chains.items()}
        composite = need("dwave.system", "dwave").FixedEmbeddingComposite(self.sampler, embedding)
        run.report(Progress("sampling"))
        parameters = {"annealing_time": self.annealing_time, **(self.parameters or {})}
        samples, _ = AnySampler(composite, self.reads, parameters)(bqm, run)
        lengths, record = [len(chain) for chain in chains.values()], samples.record
        microseconds = samples.info.get("timing", {}).get("qpu_access_time", 0)
        return samples, {
            "qubits": sum(lengths),
            "mean_chain": float(np.mean(lengths)),
            "longest_chain": max(lengths),
            "chain_break_share": float(np.average(record.chain_break_fraction, weights=record.num_occurrences)),
            "qpu_seconds": None if self.simulated else microseconds / 1e6,
            "embeddings": made,
        }

    def _embedding(self, bqm: Any, run: Run) -> dict[int, Any]:
        count = bqm.num_variables
        _, (first, second, _), _ = bqm.to_numpy_vectors(sort_labels=False, sort_indices=True)
        shape = np.concatenate([[count], first, second]).tobytes()
        if shape in self.embeddings:
            return self.embeddings[shape]
        size = f"{counted(count, 'variable')} with {counted(len(first), 'coupling')}"
        qubits, most = len(self.sampler.nodelist), max(map(len, self.sampler.adjacency.values()))
        # A chain of k qubits has at most k(most - 2) + 2 couplers to others; real chains are over twice as long.
        degree = np.bincount(np.concatenate([first, second]), minlength=count)
        if 2 * np.ceil(np.maximum(degree - 2, 1) / max(most - 2, 1)).sum() > qubits:
            raise UnsupportedError(f"{size} are too many to embed in {qubits:,} qubits", hint=_TOO_LARGE)
        run.report(Progress("embedding"))
        chains: dict[int, Any] = need("minorminer", "dwave").find_embedding(
            [*zip(first.tolist(), second.tolist()), *((k, k) for k in range(count))],
            self.sampler.edgelist,
            random_seed=0,  # Whichever cluster comes first, its shape gets the same chains.
            timeout=max(1, min(run.remaining, _SECONDS_TO_EMBED)),
        )
        if not chains:
            raise UnsupportedError(f"no embedding was found for {size}", hint=_TOO_LARGE)
        self.embeddings[shape] = chains
        return chains


def solve(
    model: Model,
    run: Run,
    *,
    sampler: Any = None,
    reads: int = 100,
    annealing_time: float = 20,
    parameters: Mapping[str, Any] | None = None,
    penalties: Penalties = None,
    resolution: float | None = None,
    repair: bool = True,
) -> Found:
    check_counts(reads=reads)
    qpu = Qpu(connect() if sampler is None else sampler, reads, annealing_time, parameters)
    found = solve_by_sampling(model, run, qpu, penalties, resolution, repair)
    found.solver = qpu.name
    return found
