"""Many runs of solvers, side by side."""
