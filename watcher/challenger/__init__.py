"""The watcher: judge each claim, decide, and carry the decision out."""
