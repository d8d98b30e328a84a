"""The review page: a small server on this machine, what it shows of an event, and the decisions made on it."""
