"""The command line: a thin layer on the API. Commands import what they need when they run."""
