"""Checks all that a node depends on, before money is at risk."""
