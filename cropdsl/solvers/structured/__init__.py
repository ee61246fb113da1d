"""The structured solver: a plan with a proven bound, from the shape of the model. docs/structured.md explains it."""
