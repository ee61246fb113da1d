"""Statements and data to the IR, by broadcasting."""
