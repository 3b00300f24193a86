"""Errors meant for people. Each message names its cause and the way out."""

__all__ = ["InputError", "RecourseError"]


class RecourseError(Exception):
    """The job could not be done."""


class InputError(RecourseError):
    """A file, flag or setting is wrong."""
