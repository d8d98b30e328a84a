"""One adapter for each outside program or library, and the single decode pass."""
