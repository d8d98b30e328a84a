"""The catalog of items, each joined from its package, its store and its event's records."""
