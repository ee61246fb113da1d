"""The structured intermediate representation, plans, and the one way to score them."""
