"""Column generation: an LP over some sequences of each farm, and prices that find the missing ones."""
