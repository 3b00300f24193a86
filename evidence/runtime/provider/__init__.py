"""L1: the provider looks for itself, and signs only what it saw."""
