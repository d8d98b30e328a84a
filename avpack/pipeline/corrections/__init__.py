"""Renaming, withdrawing and amending an item that has been packaged or stored."""
