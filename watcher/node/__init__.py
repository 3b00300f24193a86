"""What the watcher and the relayer share: the follower, the sender and the loop."""
