"""Shards: a model cut into pieces of a few hundred farms, each of which is grounded by itself."""
