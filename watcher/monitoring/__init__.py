"""One view of a node's state, for its metrics, its page, its health and its notifications."""
