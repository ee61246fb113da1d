"""The two lowerings, to MIP arrays and to QUBO arrays."""
