"""Solves a model in shards, by rounds of prices and rounds of plans. docs/regions.md has the method."""
