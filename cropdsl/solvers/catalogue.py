"""The solvers by name. Each module has `solve(model, run, *, options)`, and is imported only when it is used."""

SOLVERS = {
    "auto": "cropdsl.solvers.highs",
    "highs": "cropdsl.solvers.highs",
    "gurobi": "cropdsl.solvers.gurobi",
    "anneal": "cropdsl.solvers.anneal",
    "qpu": "cropdsl.solvers.qpu",
    "hierarchical": "cropdsl.solvers.hierarchical.levels",
}
CLUSTER_SOLVERS = ("anneal", "qpu", "highs")

# What a solver needs beyond the core packages: (module, extra).
NEEDS = {"gurobi": ("gurobipy", "gurobi"), "qpu": ("dwave.system", "dwave")}
