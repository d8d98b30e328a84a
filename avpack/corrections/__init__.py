"""Renaming, withdrawing and editing an item that is packaged or stored."""
