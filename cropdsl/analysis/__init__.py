"""What only reads a model."""
