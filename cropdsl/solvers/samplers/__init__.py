"""Samplers of BQMs and CQMs: the simulated annealer, D-Wave's QPU and hybrid solver, and any dimod sampler."""
