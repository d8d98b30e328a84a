"""The order of the steps, resuming and workers. The public API lives here."""
