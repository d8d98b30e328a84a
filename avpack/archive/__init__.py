"""Work on a store: storing, next versions, replicas, audits, the backlog and imports."""
