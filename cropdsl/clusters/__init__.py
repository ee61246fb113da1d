"""Clusters that users solve themselves: making them, storing them, and merging their solutions."""
