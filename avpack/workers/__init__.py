"""The parts that every command shares: options, context, tasks, the workers that run them, and results."""
