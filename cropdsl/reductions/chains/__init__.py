"""Rewrites a model with chains, which `previous[K]` makes, as one without.

No solver or target sees a chain. The local search and the MIP do know of the states that take their place.
"""
