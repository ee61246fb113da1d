"""The default solver, which chooses among the others and shares plans and bounds between them."""
