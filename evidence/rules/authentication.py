"""Which parts of a bundle are what they say. All hashing and key recovery happens here, once.

The claimant writes the bundle, so a part is proof only if a hash or a signature pins it.
"""

from dataclasses import dataclass, field

from evidence.documents import (
    Bundle,
    Claim,
    Domain,
    EffectReceipt,
    Intent,
    JsonObject,
    RecoveryAttestation,
    RecoveryReceipt,
    Terms,
    contract_id,
    digest,
    intent_hash,
    json_sha256,
    recover,
)
from evidence.primitives import ZERO_ADDRESS, ZERO_HASH, Address, Hash
from evidence.rules.parties import independent_provider


@dataclass(slots=True)
class Authentic:
    """The parts that are pinned. One that is absent or in doubt is None, or False."""

    kappa: bool = False
    effect: EffectReceipt | None = None
    intent: Intent | None = None
    resource: JsonObject | None = None
    recovery: RecoveryReceipt | None = None
    attestation: RecoveryAttestation | None = None
    provider_sig: bool = False
    flaws: list[tuple[str, str]] = field(default_factory=list)  # a reason code and a sentence


def authenticate(bundle: Bundle, terms: Terms, domain: Domain, claim: Claim | None) -> Authentic:
    return _Examiner(bundle, terms, domain, claim).examine()


class _Examiner:
    def __init__(self, bundle: Bundle, terms: Terms, domain: Domain, claim: Claim | None) -> None:
        self.bundle, self.terms, self.domain, self.claim = bundle, terms, domain, claim
        self.contract_id = contract_id(bundle.kappa)
        self.effect_hash = digest(bundle.effect, domain)
        self.recovery_hash = digest(bundle.recovery, domain) if bundle.recovery else ZERO_HASH
        self.provider = independent_provider(bundle.kappa, terms)
        self.found = Authentic()

    def examine(self) -> Authentic:
        """Each part hangs on the one before, so a broken link leaves the rest unproven."""
        bundle, found = self.bundle, self.found
        expected = (self.claim or bundle.effect).contract_id
        found.kappa = self._same("kappa-mismatch", "κ's id", self.contract_id, expected)
        if not (found.kappa and self._effect_is_pinned(bundle.effect)):
            return found
        found.effect = bundle.effect
        self._examine_action(bundle.effect)
        if self._recovery_is_pinned(bundle.recovery):
            found.recovery = bundle.recovery
            if bundle.attestation and self._attestation_is_pinned(bundle.attestation):
                found.attestation = bundle.attestation
        if claim := self.claim:
            self._same("wrong-claimant", "The claimant", claim.claimant, self.terms.customer)
        return found

    def _effect_is_pinned(self, effect: EffectReceipt) -> bool:
        code, what = "effect-mismatch", "The effect receipt"
        if (claim := self.claim) and not (
            self._same(code, f"{what}'s hash", self.effect_hash, claim.effect_receipt_hash)
            and self._same(code, f"{what}'s jobId", effect.job_id, claim.job_id)
            and self._same(code, f"{what}'s contractId", effect.contract_id, self.contract_id)
        ):
            return False
        keys = self.terms.adapter, self.terms.provider
        signed = self._signed(
            "bad-effect-signature", what, self.effect_hash, effect.signature, keys
        )
        # A claim pins its receipts by hash. Spoiling a signature must not hide what they show.
        return signed or claim is not None

    def _examine_action(self, effect: EffectReceipt) -> None:
        bundle, found = self.bundle, self.found
        hashed = intent_hash(bundle.intent)
        if self._same("intent-mismatch", "The intent's hash", hashed, effect.intent_hash):
            found.intent = bundle.intent
        hashed = json_sha256(bundle.resource)
        if self._same("resource-mismatch", "The resource's hash", hashed, effect.resource_id):
            found.resource = bundle.resource
        if effect.provider_sig is not None:
            found.provider_sig = self._vouched("providerSig", self.effect_hash, effect.provider_sig)

    def _recovery_is_pinned(self, recovery: RecoveryReceipt | None) -> bool:
        code, what, hashed = "recovery-mismatch", "The recovery receipt", self.recovery_hash
        claim = self.claim
        if claim and not self._same(code, f"{what}'s hash", hashed, claim.recovery_receipt_hash):
            return False
        if recovery is None or not (
            self._same(code, f"{what}'s effect", recovery.effect_receipt_hash, self.effect_hash)
            and self._same(code, f"{what}'s contractId", recovery.contract_id, self.contract_id)
        ):
            return False
        keys = self.terms.compensator, self.terms.provider
        signed = self._signed("bad-recovery-signature", what, hashed, recovery.signature, keys)
        return signed or claim is not None

    def _attestation_is_pinned(self, attestation: RecoveryAttestation) -> bool:
        subject, hashed = attestation.recovery_receipt_hash, digest(attestation, self.domain)
        return self._same(
            "attestation-mismatch", "The attested receipt", subject, self.recovery_hash
        ) and self._vouched("The attestation", hashed, attestation.signature)

    def _vouched(self, what: str, hashed: Hash, signature: str | None) -> bool:
        keys = (self.terms.provider,)
        signed = self._signed("bad-provider-signature", what, hashed, signature, keys)
        return signed and self.provider is not None

    def _signed(
        self, code: str, what: str, hashed: Hash, signature: str | None, keys: tuple[Address, ...]
    ) -> bool:
        signer = recover(hashed, signature)
        if signer != ZERO_ADDRESS and signer in keys:
            return True
        named = " or ".join(key for key in keys if key != ZERO_ADDRESS) or "no key"
        sentence = f"{what} is signed by {signer or 'nobody'}, and the terms name {named}."
        self.found.flaws.append((code, sentence))
        return False

    def _same(self, code: str, what: str, actual: str, expected: str) -> bool:
        if actual != expected:
            self.found.flaws.append((code, f"{what} is {actual}, but should be {expected}."))
        return actual == expected
