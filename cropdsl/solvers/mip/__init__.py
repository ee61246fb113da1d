"""Mixed-integer and linear programs, by HiGHS or Gurobi: whole models, open decisions, repair and conflicts."""
