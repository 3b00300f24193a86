"""Folds the chain's events into rows. It mirrors the contracts' storage, and does no I/O."""

from typing import Protocol, TypeVar

from msgspec import Struct
from msgspec.structs import asdict, replace

from evidence.documents import Forum, RouteHint
from evidence.primitives import Hash
from watcher.chain import events as e
from watcher.chain.events import STATES, State
from watcher.chain.results import Log
from watcher.journal.rows import (
    CancellationRow,
    ClaimRow,
    CreditRow,
    DepositRow,
    FilingRow,
    KappaRow,
)

R = TypeVar("R", bound=Struct)

_FORUMS = {forum.code: forum for forum in Forum}
_ROUTES = {route.code: route for route in RouteHint}


class Rows(Protocol):
    def find(self, kind: type[R], *key: object) -> R | None: ...
    def get(self, kind: type[R], *key: object) -> R: ...


def fold(rows: Rows, log: Log, event: e.Event) -> list[Struct]:
    """The rows that an event adds or changes."""
    match event:
        case e.ClaimSubmitted():
            return _submitted(rows.get(KappaRow, event.claim.contract_id), log, event)
        case e.ClaimCancelled():
            return [CancellationRow(event.claim_id, event.customer)]
        case e.EvidenceFiled():
            return [FilingRow(event.claim_id, event.party, event.uri)]
        case e.ClaimFinalized():
            claim = rows.get(ClaimRow, event.claim_id)
            return _finalized(rows.get(KappaRow, claim.contract_id), claim, event)
        case e.ClaimEvent():
            return [_advanced(rows, rows.get(ClaimRow, event.claim_id), event)]
        case _:
            return _beside_claims(rows, log, event)


def kappa_row(contract_id: Hash, cover: e.Cover, extra_data: str, cid: str) -> KappaRow:
    fields = {**asdict(cover), "forum": _FORUMS[cover.forum]}
    return KappaRow(contract_id=contract_id, cid=cid, extra_data=extra_data, **fields)


def claim_row(kappa: KappaRow, log: Log, event: e.ClaimSubmitted) -> ClaimRow:
    signed, now = event.claim, event.stamp.time
    route = _ROUTES[signed.route_hint]
    optimistic = route is RouteHint.OPTIMISTIC
    return ClaimRow(
        claim_id=event.claim_id,
        number=event.stamp.number,
        block=log.block_number,
        submitted_at=now,
        contract_id=signed.contract_id,
        job_id=signed.job_id,
        claimant=signed.claimant,
        amount=signed.amount,
        reserved=event.reserved,
        route=route,
        cid=event.evidence_cid,
        effect_hash=signed.effect_receipt_hash,
        recovery_hash=signed.recovery_receipt_hash,
        state=State.ASSERTED if optimistic else State.FILED,
        deadline=now + (kappa.liveness_seconds if optimistic else kappa.fee_seconds),
    )


def _submitted(kappa: KappaRow, log: Log, event: e.ClaimSubmitted) -> list[Struct]:
    return [claim_row(kappa, log, event), replace(kappa, reserved=kappa.reserved + event.reserved)]


def _finalized(kappa: KappaRow, claim: ClaimRow, event: e.ClaimFinalized) -> list[Struct]:
    kappa = replace(
        kappa, reserved=kappa.reserved - claim.reserved, collateral=kappa.collateral - event.payout
    )
    if event.payout and not kappa.collateral:
        kappa = replace(kappa, epoch=kappa.epoch + 1, shares=0, leaving=0)
    state, now = STATES[event.state], event.stamp.time
    return [
        kappa,
        replace(claim, state=state, deadline=None, finalized_at=now, payout=event.payout),
    ]


def _advanced(rows: Rows, claim: ClaimRow, event: e.ClaimEvent) -> ClaimRow:
    now = event.stamp.time
    match event:
        case e.Asserted():
            return replace(claim, assertion_id=event.assertion_id)
        case e.BondsSettled(to_claimant=back, to_challenger=won, burned=burned):
            return replace(claim, to_claimant=back, to_challenger=won, burned=burned, open=False)
        case e.Disputed():
            kappa = rows.get(KappaRow, claim.contract_id)
            deadline = now + kappa.fee_seconds if kappa.forum is Forum.ARBITRATOR else None
            claim = replace(claim, state=State.DISPUTED, deadline=deadline)
            return replace(claim, challenger=event.challenger, challenged_at=now)
        case e.Defended():
            return replace(claim, challenger=event.challenger, challenged_at=now)
        case e.Escalated():
            return replace(claim, state=State.ESCALATED, deadline=None, dispute_id=event.dispute_id)
        case e.Ruled():
            return replace(claim, ruling=event.ruling)
        case _:
            return _fee_moved(claim, event)


def _fee_moved(claim: ClaimRow, event: e.ClaimEvent) -> ClaimRow:
    match event:
        case e.FeePaid(side=e.CLAIMANT_SIDE):
            # A top-up is spent at once, so refunds still go to the first payer.
            payer = claim.fee_payer or event.payer
            return replace(claim, fee_payer=payer, claimant_fee=claim.claimant_fee + event.amount)
        case e.FeePaid():
            return replace(claim, challenger_fee=event.amount)
        case e.FeeRefunded(side=e.CLAIMANT_SIDE):
            return replace(claim, claimant_refund=claim.claimant_refund + event.amount)
        case e.FeeRefunded():
            return replace(claim, challenger_refund=claim.challenger_refund + event.amount)
    raise TypeError(f"no fold for {type(event).__name__}")


def _beside_claims(rows: Rows, log: Log, event: e.Event) -> list[Struct]:
    match event:
        case e.EffectCommitted() | e.RecoveryCommitted():
            return []
        case e.Registered():
            return [kappa_row(event.contract_id, event.cover, event.extra_data, event.kappa_cid)]
        case e.Revoked():
            return [replace(rows.get(KappaRow, event.contract_id), revoked_at=event.stamp.time)]
        case e.BondPosted() | e.WithdrawalRequested() | e.WithdrawalCancelled() | e.BondWithdrawn():
            kappa = rows.get(KappaRow, event.contract_id)
            key = (kappa.contract_id, kappa.epoch, event.depositor)
            return _pool_moved(kappa, rows.find(DepositRow, *key) or DepositRow(*key), event)
        case e.Credited() | e.CreditWithdrawn():
            owner = (event.account, log.address, event.asset)
            credit = rows.find(CreditRow, *owner) or CreditRow(*owner)
            change = event.amount if isinstance(event, e.Credited) else -event.amount
            return [replace(credit, amount=credit.amount + change)]
    raise TypeError(f"no fold for {type(event).__name__}")


def _pool_moved(kappa: KappaRow, deposit: DepositRow, event: e.KappaEvent) -> list[Struct]:
    amount = shares = leaving = ready_at = 0
    match event:
        case e.BondPosted(amount=amount, shares=shares):
            leaving, ready_at = deposit.leaving, deposit.ready_at
        case e.BondWithdrawn():
            amount, shares = -event.amount, -event.shares
        case e.WithdrawalRequested():
            leaving, ready_at = event.shares, event.ready_at
    return [
        replace(
            kappa,
            collateral=kappa.collateral + amount,
            shares=kappa.shares + shares,
            leaving=kappa.leaving - deposit.leaving + leaving,
        ),
        replace(deposit, shares=deposit.shares + shares, leaving=leaving, ready_at=ready_at),
    ]
