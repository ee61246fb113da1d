"""All that makes one model of another."""
