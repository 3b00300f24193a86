"""Git: force-pushes and deleted branches. Needs the `git` program."""

from evidence.runtime.git.adapter import Git, Push

__all__ = ["Git", "Push"]
