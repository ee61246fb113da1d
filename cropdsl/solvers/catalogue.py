"""The solvers by name. Each module has `solve(model, run, *, options)`, and is imported only when it is used."""

SOLVERS = {
    "auto": "cropdsl.solvers.highs",
    "highs": "cropdsl.solvers.highs",
}
