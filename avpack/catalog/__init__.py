"""What is known of each item, joined from its package, its store and its event's records."""
