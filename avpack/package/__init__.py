"""A package's objects/ and metadata/, its sidecars and its record."""
