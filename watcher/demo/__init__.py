"""The demo: real nodes on a devnet, told nothing of what is coming."""
