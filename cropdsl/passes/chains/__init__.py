"""Rewrites a model with chains, which `previous[K]` makes, as one without. No solver or target knows of them."""
