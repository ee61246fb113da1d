"""Decision diagrams of the sequences of crops that a farm can have."""
