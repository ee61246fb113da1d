"""A QUBO that is made for sampling. It has no slack bits and is not exact; its weights are fitted to samples."""
