"""Thin writers over the lowerings: files, and the objects of other libraries."""
