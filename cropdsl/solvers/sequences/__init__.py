"""A problem as one decision diagram for each farm, with tables on the links between them, and the kernels on those.

docs/structured.md has the method and its terms. Every kernel must live in this folder, whose files key the cache.
"""
