"""The rotation benchmark written by hand for each library, as a careful user of that library would.

The QUBOs have the couplings that cropdsl emits. For three periods, "grown at least once" is the largest value of
1 - (s - 1 - 2z)(s - 2 - 2z)/2 over one more bit z, where s counts the plantings.
"""

from itertools import chain, combinations, product

import numpy as np
from instance import ALPHA, GAMMA, GAMMA_S


def numpy_floor(data, names=None):
    """Broadcast arrays into dimod; by default with no names for the variables."""
    import dimod

    farms, periods, crops = data.shape
    y = np.arange(farms * periods * crops, dtype=np.int32).reshape(data.shape)
    z = y.size + np.arange(farms * crops, dtype=np.int32).reshape(farms, 1, crops)
    (c, d), (s, t), (f, g) = np.triu_indices(crops, 1), np.triu_indices(periods, 1), data.edges.T
    blocks = [
        np.broadcast_arrays(*block)
        for block in (
            (y[:, :, c], y[:, :, d], 2 * data.weight),
            (y[:, :-1, :, None], y[:, 1:, None, :], -GAMMA * data.area[:, None, None, None] * data.follows),
            (y[f], y[g], -GAMMA_S * data.company),
            (y[:, s], y[:, t], ALPHA),
            (y, z, -2 * ALPHA),
        )
    ]
    couplings = tuple(np.concatenate([block[k].ravel() for block in blocks]) for k in range(3))
    on_y = np.broadcast_to(-data.area[:, None, None] * data.score - data.weight - ALPHA, data.shape)
    linear = np.concatenate([on_y.ravel(), np.full(z.size, 5 * ALPHA)])
    return dimod.BQM.from_numpy_vectors(
        linear, couplings, data.weight * farms * periods, dimod.BINARY, variable_order=names
    )


def numpy_named(data):
    y, z = _names(data)
    return numpy_floor(data, [*chain(*chain(*y)), *chain(*z)])


def _plain(data):
    """Python numbers, which are faster than NumPy's in loops."""
    return (getattr(data, name).tolist() for name in ("area", "score", "company", "follows", "edges"))


def _names(data):
    farms, periods, crops = map(range, data.shape)
    y = [[[f"y(F{f + 1},C{c + 1},{t + 1})" for c in crops] for t in periods] for f in farms]
    return y, [[f"z(F{f + 1},C{c + 1})" for c in crops] for f in farms]


def dimod_loops(data):
    import dimod

    farms, periods, crops = map(range, data.shape)
    (area, score, company, follows, edges), (y, z) = _plain(data), _names(data)
    bqm = dimod.BQM(dimod.BINARY)
    for f, t in product(farms, periods):
        bqm.offset += data.weight
        for c in crops:
            bqm.add_linear(y[f][t][c], -area[f] * score[c] - data.weight - ALPHA)
        for one, other in combinations(y[f][t], 2):
            bqm.add_quadratic(one, other, 2 * data.weight)
        for c, d in product(crops, crops) if t else ():
            bqm.add_quadratic(y[f][t - 1][c], y[f][t][d], -GAMMA * area[f] * follows[c][d])
    for (f, g), t, c in product(edges, periods, crops):
        bqm.add_quadratic(y[f][t][c], y[g][t][c], -GAMMA_S * company[c])
    for f, c in product(farms, crops):
        bqm.add_linear(z[f][c], 5 * ALPHA)
        for s, t in combinations(periods, 2):
            bqm.add_quadratic(y[f][s][c], y[f][t][c], ALPHA)
        for t in periods:
            bqm.add_quadratic(y[f][t][c], z[f][c], -2 * ALPHA)
    return bqm


def pyqubo_expression(data):
    from pyqubo import Binary, Constraint

    farms, periods, crops = map(range, data.shape)
    (area, score, company, follows, edges), (y_names, z_names) = _plain(data), _names(data)
    y = [[list(map(Binary, slot)) for slot in farm] for farm in y_names]
    parts = []
    for f in farms:
        own = 0
        for t in periods:
            own += data.weight * Constraint((sum(y[f][t]) - 1) ** 2, f"plant({f},{t})")
            own -= sum(area[f] * score[c] * y[f][t][c] for c in crops)
            for c in crops if t else ():
                own -= y[f][t - 1][c] * sum(GAMMA * area[f] * follows[c][d] * y[f][t][d] for d in crops)
        for c in crops:
            q = sum(y[f][t][c] for t in periods) - 1 - 2 * Binary(z_names[f][c])
            own += ALPHA / 2 * q * (q - 1) - ALPHA
        parts.append(own)
    for f, g in edges:
        parts.append(sum(-GAMMA_S * company[c] * y[f][t][c] * y[g][t][c] for t, c in product(periods, crops)))
    while len(parts) > 1:  # One long chain of sums overflows PyQUBO's stack.
        parts = [sum(parts[k : k + 2]) for k in range(0, len(parts), 2)]
    return parts[0].compile().to_bqm()


def amplify_arrays(data):
    import amplify

    farms, _, crops = data.shape
    variables = amplify.VariableGenerator()
    y, z = variables.array("Binary", data.shape), variables.array("Binary", (farms, crops))
    f, g = data.edges.T.tolist()
    q = y.sum(axis=1) - 1 - 2 * z
    gain = (y * (data.area[:, None, None] * data.score)).sum()
    gain += amplify.einsum("f,ftc,ftd,cd->", GAMMA * data.area, y[:, :-1], y[:, 1:], data.follows)
    gain += amplify.einsum("etc,etc,c->", y.take(f, axis=0), y.take(g, axis=0), GAMMA_S * data.company)
    gain += (ALPHA - ALPHA / 2 * q * (q - 1)).sum()
    return amplify.Model(-gain, data.weight * amplify.one_hot(y, axis=2)).to_unconstrained_poly()


def _gurobi_model():
    import gurobipy

    return gurobipy.Model(env=gurobipy.Env(params={"OutputFlag": 0}))


def gurobi_quicksum(data):
    from gurobipy import GRB, quicksum

    farms, periods, crops = map(range, data.shape)
    area, score, company, follows, edges = _plain(data)
    model = _gurobi_model()
    y = model.addVars(farms, periods, crops, vtype=GRB.BINARY, name="y")
    z = model.addVars(farms, crops, vtype=GRB.BINARY, name="z")
    model.addConstrs(quicksum(y[f, t, c] for c in crops) == 1 for f in farms for t in periods)
    model.addConstrs(z[f, c] <= quicksum(y[f, t, c] for t in periods) for f in farms for c in crops)
    model.setObjective(
        quicksum(area[f] * score[c] * y[f, t, c] for f, t, c in product(farms, periods, crops))
        + quicksum(
            GAMMA * area[f] * follows[c][d] * y[f, t - 1, c] * y[f, t, d]
            for f, t, c, d in product(farms, periods[1:], crops, crops)
        )
        + quicksum(GAMMA_S * company[c] * y[f, t, c] * y[g, t, c] for (f, g), t, c in product(edges, periods, crops))
        + ALPHA * z.sum(),
        GRB.MAXIMIZE,
    )
    model.update()
    return model


def gurobi_matrix(data):
    from gurobipy import GRB
    from scipy import sparse

    farms, periods, crops = data.shape
    model = _gurobi_model()
    y, z = model.addMVar(data.shape, vtype=GRB.BINARY), model.addMVar((farms, crops), vtype=GRB.BINARY)
    model.addConstr(y.sum(axis=2) == 1)
    model.addConstr(z <= y.sum(axis=1))
    links = sparse.coo_array((np.ones(len(data.edges)), data.edges.T), shape=(farms, farms))
    products = sparse.kron(sparse.diags(GAMMA * data.area), sparse.kron(sparse.eye(periods, k=1), data.follows, "csr"))
    products += sparse.kron(links, sparse.diags(np.tile(GAMMA_S * data.company, periods)), "csr")
    harvest = np.broadcast_to(data.area[:, None, None] * data.score, data.shape).ravel()
    flat, gain = y.reshape(-1), np.concatenate([harvest, np.full(z.size, ALPHA)])
    model.update()
    model.setMObjective(products.tocsr(), gain, 0, flat, flat, None, GRB.MAXIMIZE)
    model.update()
    return model
