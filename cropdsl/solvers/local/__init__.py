"""Local search over whole plans, by simulated annealing."""
