"""The node: follows the chain, keeps the journal, challenges and claims."""
