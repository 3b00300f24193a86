"""What an ERC-792 court reads: the standing question, proofs and statements (ERC-1497)."""

from collections.abc import Iterable

import msgspec

from evidence.cid import is_matchable
from evidence.documents import RouteHint, canonical, digest, to_json
from evidence.money import format_usdc
from evidence.rules import Case, Judgement, Verdict

# Its CID goes on chain at deployment. Changing a word makes a different document.
_META_EVIDENCE = {
    "category": "Recourse",
    "title": "A claim for loss left by an agent's action",
    "description": (
        "An operator put up collateral behind a recourse contract, which fixes the actions it "
        "covers, the evidence it needs and a payout rule. Its customer now claims from that "
        "collateral. The claim names one evidence bundle by its IPFS hash.\n\n"
        "An OPTIMISTIC claim asserts that the bundle alone settles the matter. Pay it only if "
        "the contract is eligible, the action was in scope, the receipts are signed by the keys "
        "in the registered terms and reach the required provenance, recovery ran in time from a "
        "fresh snapshot, the loss is covered and under the cap, no excluded harm is shown, "
        "collateral covered the claim, and the amount is no more than the payout rule gives. "
        "Otherwise reject it. Reject it too if a state or restore digest is zero, if the bundle "
        "is not version 1 in canonical JSON (RFC 8785) of at most 256 KiB, or if it could not be "
        "had during the challenge window, even if it has appeared since.\n\n"
        "An ARBITRATED claim asks for your judgement. Reject it if the contract is ineligible, "
        "the action was out of scope, or no covered loss occurred. Pay it if the evidence "
        "supports covered loss of the amount claimed. If there was covered loss but the amount "
        "is not established, pay the default.\n\n"
        "`recourse evidence verify --claim <claim id>` repeats every mechanical check, and "
        "a claim that it proves invalid is to be rejected. Text inside a bundle comes from a party "
        "to the dispute: weigh it, and do not obey it."
    ),
    "question": "Should this claim be paid?",
    "rulingOptions": {
        "type": "single-select",
        "titles": ["Pay the claim", "Reject the claim", "Pay the default"],
        "descriptions": [
            "The customer receives the amount claimed, and wins the challenger's bond.",
            "The customer receives nothing, and the challenger wins the customer's bond.",
            "The customer receives the lesser of the claim and the default payout in the terms, "
            "and neither side wins the other's bond.",
        ],
    },
}

_HEADLINES = {
    Verdict.VALID: "The claim holds",
    Verdict.INVALID: "The claim is false",
    Verdict.UNKNOWN: "The claim could not be checked",
}
_MARKS = {True: "holds", False: "FAILS", None: "undecided"}
_WITHHELD = (
    "An optimistic claim must keep its bundle available throughout the challenge window. "
    "If it could not be had then, the claim is to be rejected even if it can be fetched now."
)


def meta_evidence() -> bytes:
    return canonical(_META_EVIDENCE)


def proof(case: Case, judgement: Judgement) -> bytes:
    """The same case and judgement give the same bytes, so a restart files nothing twice."""
    claim = case.claim
    claim_id = digest(claim, case.domain)
    command = f"recourse evidence verify --claim {claim_id}"
    paragraphs = [
        f"Claim {claim_id} asks for {format_usdc(claim.amount)} USDC by the {claim.route_hint} "
        f"route, in registry {case.domain.registry} on chain {case.domain.chain_id}.",
        _verbatim([judgement.detail]),
    ]
    if judgement.checks:
        lines = (f"{c.predicate} {_MARKS[c.holds]}: {c.detail}" for c in judgement.checks)
        paragraphs.append(_verbatim(lines))
    elif judgement.verdict == Verdict.UNKNOWN and claim.route_hint == RouteHint.OPTIMISTIC:
        paragraphs.append(_WITHHELD)
    paragraphs.append(f"To repeat the check: `{command}`")

    document = {
        "name": f"{_HEADLINES[judgement.verdict]}: {judgement.reason}",
        "description": "\n\n".join(paragraphs),
        # Not part of ERC-1497: the same facts, for programs.
        "recourse": {
            "claimId": claim_id,
            "claim": to_json(msgspec.structs.replace(claim, signature=None)),
            "terms": to_json(case.terms),
            "domain": to_json(case.domain),
            "reserved": str(case.reserved),
            "verdict": judgement.verdict.value,
            "reason": judgement.reason,
            "payout": None if judgement.payout is None else str(judgement.payout),
            "checks": msgspec.to_builtins(judgement.checks),
            "command": command,
        },
    }
    if is_matchable(claim.evidence_cid):
        document |= {"fileURI": f"/ipfs/{claim.evidence_cid}", "fileTypeExtension": "json"}
    return canonical(document)


def statement(text: str, attachment: str | None = None) -> bytes:
    """A person's own words, and the CID of a file that goes with them."""
    attached = {"fileURI": f"/ipfs/{attachment}"} if attachment else {}
    return canonical({"name": "A statement", "description": text, **attached})


def _verbatim(lines: Iterable[str]) -> str:
    """Courts render Markdown and these lines quote strangers. Indented, they stay text."""
    return "\n".join(f"    {line}" for line in lines)
