"""The journal: an append-only SQLite log, and the tables that are folded from it."""
