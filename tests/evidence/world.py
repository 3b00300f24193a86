"""One honest story, and the means to bend it."""

from msgspec.structs import replace

from evidence import documents as d
from evidence.cid import cid_of
from evidence.primitives import keccak
from evidence.rules import Case, Judgement, judge
from evidence.samples import Fault, Signers, sample_bundle, sample_kappa, sample_terms

USDC = 10**6
OWED = 200 * USDC
NOW = 1_800_000_000
EFFECT_TIME = NOW - 120

OPERATOR, ASSET, ARBITRATOR, CUSTOMER, REGISTRY = ("0x" + digit * 40 for digit in "abcde")
ADAPTER, COMPENSATOR, PROVIDER, STRANGER = (d.Key(keccak(bytes([n]))) for n in range(4))
SIGNERS = Signers(ADAPTER, COMPENSATOR, PROVIDER)
DOMAIN = d.Domain(31337, REGISTRY)
KAPPA = sample_kappa(OPERATOR, ASSET, ARBITRATOR)
TERMS = sample_terms(CUSTOMER, SIGNERS)


def bundle(fault=Fault.NONE, kappa=KAPPA, signers=SIGNERS, **options) -> d.Bundle:
    return sample_bundle(kappa, signers, DOMAIN, job="nightly", now=NOW, fault=fault, **options)


HONEST = bundle()


def edit(document, path: str, value):
    """A copy with the dotted attribute changed, and nothing signed again."""
    name, _, rest = path.partition(".")
    changed = edit(getattr(document, name), rest, value) if rest else value
    return replace(document, **{name: changed})


def resigned(old: d.Bundle) -> d.Bundle:
    """What the keys' holders would have produced had these been the facts."""
    effect = replace(
        old.effect,
        contract_id=d.contract_id(old.kappa),
        intent_hash=d.intent_hash(old.intent),
        resource_id=d.json_sha256(old.resource),
    )
    effect = d.countersign(d.sign(effect, ADAPTER, DOMAIN), PROVIDER, DOMAIN)
    recovery = replace(
        old.recovery, contract_id=effect.contract_id, effect_receipt_hash=d.digest(effect, DOMAIN)
    )
    attestation = replace(old.attestation, recovery_receipt_hash=d.digest(recovery, DOMAIN))
    return replace(
        old,
        effect=effect,
        recovery=d.sign(recovery, COMPENSATOR, DOMAIN),
        attestation=d.sign(attestation, PROVIDER, DOMAIN),
    )


def measured(source="snapshot-diff", **values) -> dict[str, d.Measurement]:
    return {code: d.Measurement(value, source) for code, value in values.items()}


def case_for(
    about: d.Bundle, data: bytes, *, amount=OWED, hint="optimistic", terms=TERMS, reserved=None
) -> Case:
    claim = d.claim_for(about, cid_of(data), CUSTOMER, amount, d.RouteHint(hint), DOMAIN)
    return Case(claim, terms, DOMAIN, amount if reserved is None else reserved)


def judged(offered: d.Bundle | bytes, *, about: d.Bundle | None = None, **options) -> Judgement:
    """Judge a claim that names the receipts of `about` and the CID of `offered`."""
    if isinstance(offered, bytes):
        return judge(case_for(about or HONEST, offered, **options), offered)
    return judged(d.encode(offered), about=about or offered, **options)
