"""The lowering to a QUBO, which minimises."""
