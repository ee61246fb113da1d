"""Solvers. Each takes a model and a `Run`, and returns what it found; `solve` scores it."""
