"""The one reader for tables, however they were saved."""
