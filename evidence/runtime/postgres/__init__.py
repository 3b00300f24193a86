"""PostgreSQL: one statement on one table. Needs the `postgres` extra."""

from evidence.runtime.postgres.adapter import Postgres

__all__ = ["Postgres"]
