"""Renaming, replacing, withdrawing and reviewing, and how later runs remember them."""
