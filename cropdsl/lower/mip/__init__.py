"""The lowering to a mixed-integer program, which maximises."""
