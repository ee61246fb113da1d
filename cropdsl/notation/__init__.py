"""A model as the mathematics of a paper."""
