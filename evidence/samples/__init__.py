"""Real, signed examples for the demo, simulations and tests."""

from evidence.samples.bundles import Fault, sample_bundle
from evidence.samples.contract import Signers, sample_kappa, sample_terms

__all__ = ["Fault", "Signers", "sample_bundle", "sample_kappa", "sample_terms"]
