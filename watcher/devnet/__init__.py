"""A local chain with the real oracle and arbitrator on it."""
