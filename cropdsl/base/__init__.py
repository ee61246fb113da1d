"""What every stage needs: diagnostics, limits, array helpers and safe file writing."""
