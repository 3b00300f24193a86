"""Seeded experiments on the product's own rules and decisions. They need no chain."""
