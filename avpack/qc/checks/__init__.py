"""The checks. table.py lists them all."""
