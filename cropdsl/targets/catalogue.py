"""The file formats by name, apart from their writers so that listing them imports nothing."""

from cropdsl.base.diagnostics import Diagnostic

FORMATS = ("bqm", "cqm", "lp", "mps")

MAXIMISING_MPS = Diagnostic(
    "CBC ignores that an MPS file maximises, and GLPK refuses it", hint="for those two, add --minimize", severity="note"
)
