"""Passes that rewrite the IR, each with its way back."""
