"""The planning page of `cropdsl serve`: the report, with a plan that can be edited, pinned and solved again."""
