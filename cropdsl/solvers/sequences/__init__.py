"""A problem as one decision diagram for each farm, with tables on the links between them."""
