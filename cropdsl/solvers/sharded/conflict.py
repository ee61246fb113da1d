"""Names the rules in conflict, for a model that may be in shards."""

from __future__ import annotations

from cropdsl.base.diagnostics import InfeasibleError
from cropdsl.ir.model import Model
from cropdsl.shards.model import InfeasibleShardError, ShardedModel
from cropdsl.solvers.mip.conflict import Conflict, explain
from cropdsl.solvers.runtime.run import Run


def conflict_in(model: Model, error: InfeasibleError, run: Run) -> Conflict:
    """The rules in conflict, in a whole model or in the part of a sharded one that was found to have no plan."""
    if not isinstance(model, ShardedModel):
        return explain(model, error, run)
    if not isinstance(error, InfeasibleShardError):
        return explain(model.linking.model, error, run, given=model.linking.stand_ins)
    shard = model.shards[error.number]
    return explain(shard.counted_once(shard.rules().model), error, run)
