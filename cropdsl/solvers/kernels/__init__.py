"""All that Numba compiles, and its cache. Every kernel must live in this folder, whose files key that cache."""
