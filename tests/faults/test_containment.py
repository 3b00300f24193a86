"""A bug that one claim sets off is reported, and the next claim is still handled."""

import pytest

from tests.faults.steps import INFLATED, reason
from tests.support import drive, drive_to
from watcher.chain.events import State
from watcher.chain.signer import LocalSigner
from watcher.challenger import challenger, cross_check, follow_up
from watcher.challenger.search import Searcher
from watcher.claimant import relayer as relaying
from watcher.claimant.intake import Intake


def failing_on(monkeypatch, owner, name, claim_id):
    real = getattr(owner, name)

    def faulty(*args):
        data = getattr(getattr(args[-1], "call", None), "data", b"")
        if claim_id[2:] in repr(args) + data.hex():
            raise ZeroDivisionError("unforeseen")
        return real(*args)

    monkeypatch.setattr(owner, name, faulty)


def is_reported(service, claim_id):
    stalls = service.node.journal.stalls.where("claim_id = ?", claim_id)
    return any("unforeseen" in it.reason for it in stalls)


async def test_the_watcher_goes_on_wherever_the_bug_lies(stage, watcher):
    for owner, name in (
        (cross_check, "_is_whole"),
        (Searcher, "search"),
        (challenger, "decide"),
        (LocalSigner, "sign"),
        (follow_up, "ending"),
    ):
        cursed, plain = await stage.claim(amount=INFLATED), await stage.claim(amount=INFLATED)
        with pytest.MonkeyPatch.context() as patch:
            failing_on(patch, owner, name, cursed)
            await drive_to(watcher, plain, State.DISPUTED)
            await drive(
                watcher,
                lambda it=cursed: (
                    is_reported(watcher, it) or reason(watcher, it) == "internal-error"
                ),
            )
        await drive_to(watcher, cursed, State.DISPUTED)


async def test_the_relayer_goes_on(net, stage, relayer, monkeypatch):
    await net.wallet("customer").allow(net.suite.token, net.suite.addresses.claims, 10**10)
    intake = Intake(relayer.node, relayer.node.address)
    cursed, plain = [
        await intake.accept(await stage.sign(await stage.bundle()), None) for _ in "ab"
    ]
    failing_on(monkeypatch, relaying.requests, "submission_of", cursed)
    await drive_to(relayer, plain, State.ASSERTED)
    assert is_reported(relayer, cursed)
