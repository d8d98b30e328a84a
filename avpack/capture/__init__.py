"""Reads a capture drive into a plan. Nothing here writes."""
