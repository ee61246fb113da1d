"""Rewrites a model with patterns, which `previous[K]` makes, as one without.

No solver or target sees a pattern. The local search and the MIP do know of the states that take their place.
"""
