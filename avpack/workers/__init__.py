"""What every command shares: its options and context, its tasks, the workers that run them, and their results."""
