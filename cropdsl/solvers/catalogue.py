"""The solvers by name. Each module has `solve(model, run, *, options)`, and is imported only when it is used."""

SOLVERS = {
    "auto": "cropdsl.solvers.auto",
    "structured": "cropdsl.solvers.structured.search",
    "highs": "cropdsl.solvers.highs",
    "gurobi": "cropdsl.solvers.gurobi",
    "anneal": "cropdsl.solvers.anneal",
    "qpu": "cropdsl.solvers.qpu",
    "hierarchical": "cropdsl.solvers.hierarchical.levels",
}
# Without a limit, the default solver could search for hours to close the last hundredth of a percent.
DEFAULT_SECONDS = {"auto": 60.0}
CLUSTER_SOLVERS = ("anneal", "qpu", "highs")

# What a solver needs beyond the core packages: (module, extra).
NEEDS = {"gurobi": ("gurobipy", "gurobi"), "qpu": ("dwave.system", "dwave")}
