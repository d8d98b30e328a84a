"""A tape's way from the capture drive to the store, and the runs that take it there."""
