"""HTML, CSV and JSON from results."""
