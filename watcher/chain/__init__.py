"""Talking to the chain: endpoints, contract bindings, events, fees and signers."""
