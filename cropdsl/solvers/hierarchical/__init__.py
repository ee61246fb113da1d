"""Solving cluster by cluster, first by family and then by crop."""
