"""The relaxation that takes farms apart: a decision diagram for each, messages on links and prices on rows.

docs/structured.md has the method and its terms.
"""
