"""The language in an editor. Nothing here runs a solver."""
