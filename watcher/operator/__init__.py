"""The operator's and the surety's side: register a κ, and back it with collateral."""
