"""The file formats by name, apart from their writers so that listing them imports nothing."""

FORMATS = ("bqm", "cqm", "lp", "mps")
