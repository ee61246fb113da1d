"""Split farms in a MIP: one unit of land flows through each farm's decision diagram.

Every mix of allowed sequences is such a flow, and every such flow is a mix of allowed sequences, so this is exact
however far the rules look back. A planting's share, and a product in a row, is the flow on the arcs that make it.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from cropdsl.base.arrays import Array, concatenate, indptr, locate, ranks
from cropdsl.base.diagnostics import InputError, quoted
from cropdsl.diagrams.exact import Diagram, exact_diagrams, no_sequence
from cropdsl.diagrams.flows import END, incidence_of, paths_of
from cropdsl.diagrams.rotations import Rotations
from cropdsl.ir.solution import Parts
from cropdsl.lower.mip.products import Products
from cropdsl.lower.mip.program import MipBuilder, Part

_BYTES_PER_ARC = 400


class _Arcs(NamedTuple):
    """Farm by farm and period by period, sorted by tail and option. Nodes are counted over all farms."""

    slot: Array  # (arcs,)
    option: Array  # (arcs,)
    tail: Array  # (arcs,)
    head: Array  # (arcs,) END in the last period
    value: Array  # (arcs,) what the pairs that it completes earn
    product_arc: Array  # (uses,) an arc that completes a pair which may be in a row
    product_key: Array  # (uses,) that pair


class Flows:
    """Adds a column for each arc at once, and the rows on request. It is the `PartCodec` of the builder's variables."""

    def __init__(self, builder: MipBuilder, rotations: Rotations) -> None:
        self._builder = builder
        self._rotations = rotations
        model = builder.problem.model
        diagram_of = {int(member): each for each in exact_diagrams(model, rotations) for member in each.members}
        layers: list[_Arcs] = []
        sources = []
        self._nodes = 0
        self._count = 0
        for position in range(len(rotations.farms)):
            sources.append(self._nodes)
            layers += self._farm_arcs(position, diagram_of[position])
        self._source = np.array(sources)
        self._arcs = _Arcs(*(np.concatenate(column) for column in zip(*layers)))
        self._first_arc = indptr(self._arcs.tail, self._nodes)
        self._column = builder.add_variables(self._arcs.value, self._names, None)
        self._product_arc = self._column[:0]
        self._product_column = self._column[:0]
        builder.variables.keep_parts_in(self, builder.variables.count)

    def _farm_arcs(self, position: int, diagram: Diagram) -> Iterator[_Arcs]:
        rotations = self._rotations
        problem = self._builder.problem
        layout = problem.layout
        farm = int(rotations.farms[position])
        usable = diagram.usable_arcs(rotations.is_possible[position])
        if not len(usable[0]):
            raise no_sequence(problem.model, farm)
        what = "the flows through the rotations of the split farms"
        span = problem.model.split.span if problem.model.split else None
        problem.model.limits.reserve(self._count + sum(map(len, usable)), _BYTES_PER_ARC, what, span)

        for period, (layer, arcs) in enumerate(zip(diagram.layers, usable)):
            option = layer.option[arcs]
            value = np.zeros(len(arcs))
            product_arcs = []
            product_keys = []
            for link in np.flatnonzero(rotations.later == period):
                earlier = rotations.earlier[link]
                earlier_option = layer.recalled[layer.tail[arcs], earlier]
                table = rotations.costs.tables[rotations.costs.table[position, link]]
                value += rotations.costs.scale[position, link] * table[earlier_option, option]
                used = np.flatnonzero(rotations.is_in_a_row[position, link, earlier_option] & (option < layout.crops))
                first = layout.planting(layout.slot(farm, earlier), earlier_option[used])
                second = layout.planting(layout.slot(farm, period), option[used])
                product_arcs.append(self._count + used)
                product_keys.append(problem.pair_keys(first, second))

            # The heads of one layer's usable arcs are just the tails of the next one's.
            tails, tail = np.unique(layer.tail[arcs], return_inverse=True)
            head = self._nodes + len(tails) + np.unique(layer.head[arcs], return_inverse=True)[1]
            yield _Arcs(
                slot=np.full(len(arcs), layout.slot(farm, period)),
                option=option,
                tail=self._nodes + tail,
                head=head if period < layout.periods - 1 else np.full(len(arcs), END),
                value=value,
                product_arc=concatenate(product_arcs),
                product_key=concatenate(product_keys),
            )
            self._nodes += len(tails)
            self._count += len(arcs)

    def _names(self) -> list[str]:
        """arc(F1,2027,1) and so on in each slot."""
        slots, count = np.unique(self._arcs.slot, return_counts=True)
        stems = np.repeat(np.array(self._builder.variables.naming.slots(slots, "arc"), object), count)
        return [f"{stem[:-1]},{rank + 1})" for stem, rank in zip(stems, ranks(count).tolist())]

    def add_rows(self, products: Products) -> None:
        """What enters a node leaves it, and the arcs add up to the plantings and the `products`."""
        builder = self._builder
        problem = builder.problem
        arcs = self._arcs
        column = self._column
        supply = np.zeros(self._nodes)
        supply[self._source] = self._rotations.pieces.share
        value, (node, arc) = incidence_of(arcs.tail, arcs.head)
        builder.add_rows(self._nodes, "node", [(node, column[arc], value)], "=", supply)

        shares = problem.plantings[problem.layout.is_share(problem.plantings)]
        is_crop = arcs.option < problem.layout.crops
        share = locate(shares, problem.layout.planting(arcs.slot[is_crop], arcs.option[is_crop]))
        parts: list[Part] = [(np.arange(len(shares)), problem.column[shares], 1), (share, column[is_crop], -1)]
        builder.add_rows(len(shares), "share", parts, "=", 0)

        product = locate(products.keys, arcs.product_key)
        self._product_arc = column[arcs.product_arc[product >= 0]]
        self._product_column = products.column[product[product >= 0]]
        parts = [(np.arange(len(products.keys)), products.column, 1), (product[product >= 0], self._product_arc, -1)]
        builder.add_rows(len(products.keys), "pair", parts, "=", 0)

    def encode(self, parts: Parts, columns: Array) -> None:
        """Add each part's share along its path. Raises InputError if it has none."""
        rotations = self._rotations
        arcs = self._arcs
        keys = arcs.tail * rotations.options + arcs.option
        position, share, sequences = rotations.sequences(parts)
        is_crowded = (parts.planted[rotations.pieces.shared_out(parts)[1]].sum(2) > 1).any(1)
        node = self._source[position]
        for period in range(rotations.periods):
            arc = locate(keys, node * rotations.options + sequences[:, period])
            for stray in np.flatnonzero((arc < 0) | is_crowded)[:1]:
                farm = self._builder.problem.model.farms[rotations.farms[position[stray]]]
                raise InputError(
                    f"a part of {quoted(farm)} has a rotation that the rules forbid, so it has no variables"
                )
            np.add.at(columns, self._column[arc], share)
            node = arcs.head[arc]
        np.add.at(columns, self._product_column, columns[self._product_arc])

    def decode(self, columns: Array) -> Parts:
        """Each farm's flow as few paths. A farm with no flow at all is one empty part."""
        flow = np.array(columns[self._column], float)
        positions = []
        shares = []
        sequences = []
        for position, source in enumerate(self._source.tolist()):
            found = paths_of(flow, self._first_arc, self._arcs.head, source, self._rotations.periods)
            paths = [(share, self._arcs.option[path]) for share, path in found]
            size = self._rotations.pieces.share[position]
            total = sum(share for share, _ in paths)
            empty = np.full(self._rotations.periods, self._rotations.options - 1)
            for share, sequence in paths or [(size, empty)]:
                positions.append(position)
                # Only rounding is made up for: any larger shortfall is for `evaluate` to find.
                shares.append(share * size / total if paths and abs(total - size) < 1e-4 else share)
                sequences.append(sequence)
        return self._rotations.parts(np.array(positions), np.array(shares), np.array(sequences))
