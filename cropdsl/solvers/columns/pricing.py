"""The pricing problem: each farm's best sequence at given prices of the rows, and the Lagrangian bound that follows.

With prices of the right signs, any plan earns at most the prices times the limits, plus the most that each farm and
each other column can earn net of prices. That holds for any prices, so the bound is proven before the LP is solved.
"""

from __future__ import annotations

import functools
import math
from typing import NamedTuple

import numpy as np

from cropdsl.base.arrays import Array, concatenate, indptr
from cropdsl.diagrams.exact import Diagram, arc_count, no_sequence
from cropdsl.diagrams.rotations import Rotations
from cropdsl.solvers.columns.master import Master, Sequences
from cropdsl.solvers.kernels.paths import SharedDiagram, best_paths
from cropdsl.solvers.runtime.threads import shared_out

_FEWEST_FARMS_FOR_A_THREAD = 8
_WORK_FOR_A_THREAD = 5e-4
_ARCS_IN_A_SECOND = 4e8
_ENDS_AT_ONCE = 8


class Priced(NamedTuple):
    prices: Array  # (rows,)
    bound: float
    slack: Array  # (rows,) the limits less the sums of the choices that give the bound
    sequences: Sequences  # the best of each farm


class Pricer:
    def __init__(self, master: Master, diagrams: list[Diagram], threads: int) -> None:
        self.master = master
        self._threads = threads
        rotations = master.rotations
        model = master.mip.problem.model
        for diagram in diagrams:
            if not len(diagram.ends):
                raise no_sequence(model, rotations.farms[diagram.members[0]])
        self._links = np.flatnonzero(rotations.value.any((0, 2, 3)) | rotations.is_in_a_row.any((0, 2)))
        self._diagrams = [(_flattened(each, rotations, self._links), each.members) for each in diagrams]
        values_of_a_layer = max((each.widest * each.closing_bans.shape[2] for each, _ in self._diagrams), default=0)
        model.limits.reserve(values_of_a_layer, 16 * threads, "searching each way in which a cycle can end")
        arcs = sum(arc_count([each]) * (1 + len(each.ends) // _ENDS_AT_ONCE) for each in diagrams)
        self.work = arcs / _ARCS_IN_A_SECOND  # that of one call of `price`
        self._fewest_farms = 1 if self.work > _WORK_FOR_A_THREAD * master.farms else _FEWEST_FARMS_FOR_A_THREAD
        self._own_tables = np.ascontiguousarray(rotations.value[:, self._links])
        self._by_column = master.mip.matrix.T.tocsr()

    def price(self, prices: Array, weight: float, negligible: float) -> Priced:
        """`prices` are those of the MIP's rows, and the objective counts `weight` times. Raises InfeasibleError.

        An unlimited column may earn up to `negligible` for each unit, which is the LP solver's own tolerance.
        """
        master = self.master
        mip = master.mip
        prices = np.where(
            mip.sense == "<", np.maximum(prices, 0), np.where(mip.sense == ">", np.minimum(prices, 0), prices)
        )
        gain = weight * mip.objective - self._by_column @ prices
        unary, tables = master.values_of_options(gain, weight)
        is_unchanged = tables is master.rotations.value
        tables = self._own_tables if is_unchanged else np.ascontiguousarray(tables[:, self._links])
        worth = np.zeros(master.farms)
        options = np.zeros((master.farms, master.rotations.periods), np.int64)
        for diagram, members in self._diagrams:
            search = functools.partial(best_paths, diagram, unary, tables, worth=worth, sequences=options)
            shared_out(search, members, self._threads, self._fewest_farms)
        for position in np.flatnonzero(worth == -np.inf)[:1]:
            raise no_sequence(mip.problem.model, master.rotations.farms[position])

        gain = gain[master.other]
        best_value = np.where(gain > 0, mip.upper[master.other], mip.lower[master.other])
        is_unlimited = np.isinf(best_value)
        best_value[is_unlimited] = np.clip(0, mip.lower[master.other], mip.upper[master.other])[is_unlimited]
        bound = weight * mip.constant + prices @ mip.limit + worth @ master.rotations.pieces.share + gain @ best_value
        if (np.abs(gain[is_unlimited]) > negligible).any():
            bound = math.inf
        sequences = Sequences(np.arange(master.farms), options)
        columns = master.totals(sequences)
        columns[master.other] = best_value
        return Priced(prices, float(bound), mip.limit - mip.matrix @ columns, sequences)


def _flattened(diagram: Diagram, rotations: Rotations, links: Array) -> SharedDiagram:
    """With just these links, which are those that have values."""
    layers = diagram.layers
    first_node = np.cumsum([0, *(len(layer.recalled) for layer in layers)])
    tail = concatenate(first + layer.tail for first, layer in zip(first_node, layers))
    is_closing = np.isin(links, diagram.closing)
    inner = links[~is_closing]
    closing_bans = np.zeros((len(diagram.ends), rotations.periods, rotations.options))
    for link in diagram.closing:
        is_forbidden = rotations.is_forbidden[diagram.members[0], link].T[diagram.ends[:, rotations.later[link]]]
        closing_bans[:, rotations.earlier[link]][is_forbidden] = -np.inf
    return SharedDiagram(
        first_node=first_node,
        widest=max(len(diagram.ends), *(len(layer.recalled) for layer in layers)),
        first_arc=indptr(tail, first_node[-1]),
        recalled=np.concatenate([*(layer.recalled for layer in layers), diagram.ends]),
        option=concatenate((layer.option for layer in layers), np.uint32),
        head=concatenate((first + layer.head for first, layer in zip(first_node[1:], layers)), np.uint32),
        first_link=indptr(rotations.later[inner], rotations.periods),
        links=np.flatnonzero(~is_closing),
        earlier=rotations.earlier[inner],
        closing=np.column_stack([np.arange(len(links)), rotations.earlier[links], rotations.later[links]])[is_closing],
        closing_bans=np.ascontiguousarray(closing_bans.transpose(1, 2, 0)),
    )
