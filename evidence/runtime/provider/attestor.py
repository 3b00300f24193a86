"""The provider's side. Of all that an operator sends, it believes only which resource is meant."""

from collections.abc import Callable
from pathlib import Path

import msgspec
from msgspec.structs import replace

from evidence import documents as d
from evidence.errors import InputError, RecourseError
from evidence.primitives import Address, Hash
from evidence.rules.parties import independent_provider
from evidence.runtime.admission import require_scope
from evidence.runtime.backend import Observer, RefusedError
from evidence.runtime.cover import Cover, write_bundle
from evidence.runtime.ledger import Ledger
from evidence.runtime.provider.protocol import Attested, DeclinedError, Notice, Sighting
from evidence.runtime.state import Change, Residual, State, change_between

# How far the operator's clock and the network may put its times from ours.
SKEW_SECONDS = 15
# Past a receipt's own signature, these are the operator's to choose.
_UNMEASURED = ("signature", "provider_sig", "params_hash", "adapter_address", "compensator_address")


class Watch(msgspec.Struct, frozen=True):
    notice: Notice
    sighting: Sighting
    before: State | None  # until the second look
    change: Change | None = None  # from then until the job is attested
    looked_again: int = 0
    effect: d.EffectReceipt | None = None
    attested: Attested | None = None


class Attestor:
    def __init__(
        self, cover: Cover, key: d.Key, observer: Observer, clock: Callable[[], int], folder: Path
    ) -> None:
        if key.address != independent_provider(cover.kappa, cover.terms):
            raise InputError(
                f"This key is {key.address}, and the terms name {cover.terms.provider} as the "
                "provider. It must be that key, and no other party's."
            )
        self.folder = folder
        self._cover, self._key, self._observer, self._now = cover, key, observer, clock
        self._ledger = Ledger(folder / "watches.db", Watch, cover)

    def watch(self, notice: Notice) -> Sighting:
        self._require_notice(notice)
        with self._ledger.locked():
            # Actions take turns, so an earlier one is over and must not be blamed for this one.
            for earlier in filter(None, map(self._ledger.get, self._ledger.owed())):
                self._release(earlier)
            if self._ledger.get(notice.job):
                raise DeclinedError("The provider has seen this job before. Use a new name.")
            time, before = self._now(), self._observer.observe(notice.resource)
            seen = [notice.digest(self._cover), time, before.digest(notice.salt)]
            return self._save(Watch(notice, Sighting(time, d.json_sha256(seen)), before)).sighting

    def release(self, notice: Notice) -> None:
        self._require_notice(notice)
        with self._ledger.locked():
            if (watch := self._ledger.get(notice.job)) and watch.before:
                self._release(watch)

    def countersign(self, effect: d.EffectReceipt) -> d.EffectReceipt:
        domain = self._cover.domain
        self._require_signer(d.digest(effect, domain), effect.signature, self._cover.terms.adapter)
        with self._ledger.locked():
            watch = self._ledger.get(effect.job_id)
            if watch is None:
                raise DeclinedError("The provider did not see this action begin.")
            if watch.effect is None:
                watch = self._look_again(watch)
                try:
                    self._require_effect(watch, effect)
                except DeclinedError:
                    self._save(watch)
                    raise
                watch = self._save(replace(watch, effect=d.countersign(effect, self._key, domain)))
            if not watch.effect or d.digest(watch.effect, domain) != d.digest(effect, domain):
                raise DeclinedError("The provider has signed another effect receipt for this job.")
            return watch.effect

    def attest(self, recovery: d.RecoveryReceipt, job: Hash) -> Attested:
        cover, now = self._cover, self._now()
        hashed = d.digest(recovery, cover.domain)
        self._require_signer(hashed, recovery.signature, cover.terms.compensator)
        with self._ledger.locked():
            watch = self._ledger.get(job)
            effect = watch.effect if watch else None
            if not (watch and effect) or (
                recovery.effect_receipt_hash != d.digest(effect, cover.domain)
            ):
                raise DeclinedError("The provider did not sign the effect that this recovers.")
            if watch.attested:
                if watch.attested.recovery.compensator_address == self._key.address:
                    raise DeclinedError("The provider has issued its own receipt for this job.")
                return watch.attested
            residual = self._measure(watch)
            try:
                self._require_recovery(effect, recovery, residual, now)
            except DeclinedError:
                if recovery.residual_measurements:  # it admits a failure, and misstates the loss
                    self._issue(watch, effect, residual)
                raise
            return self._conclude(watch, effect, recovery)

    def sweep(self) -> list[Hash]:
        """Speaks for an operator that has not. Returns the jobs for which it issued receipts."""
        issued, failure = [], None
        with self._ledger.locked():
            for watch in self._ledger.due(self._now()):
                try:
                    issued += self._speak_for(watch)
                except RecourseError as error:  # one unreadable resource must not hold up the rest
                    failure = error
        if failure:
            raise failure
        return issued

    def close(self) -> None:
        self._ledger.close()

    def _speak_for(self, watch: Watch) -> list[Hash]:
        if watch.before:
            self._release(watch)
            return []
        effect = watch.effect or self._own_effect(watch, watch.sighting.time)
        residual = self._measure(watch)
        if residual and residual.outcome is not d.Outcome.SUCCESS:
            # Nobody has told us that the change was a failure, so an arbitrator must say.
            residual = replace(residual, outcome=d.Outcome.INCONCLUSIVE)
        self._issue(watch, effect, residual)
        return [watch.notice.job]

    def _release(self, watch: Watch) -> None:
        watch = self._look_again(watch)
        if watch.change and watch.change.is_empty:
            self._ledger.remove(watch.notice.job)
        else:
            self._save(watch)

    def _look_again(self, watch: Watch) -> Watch:
        if watch.before is None:
            return watch
        after = self._observer.observe(watch.notice.resource)
        change = change_between(watch.before, after, watch.notice.salt)
        return replace(watch, before=None, change=change, looked_again=self._now())

    def _measure(self, watch: Watch) -> Residual | None:
        assert watch.change
        if watch.change.is_empty:
            return None
        return self._observer.measure(watch.notice.resource, watch.change)

    def _own_effect(self, watch: Watch, time: int) -> d.EffectReceipt:
        assert watch.change
        effect = self._cover.effect(
            self._key,
            watch.notice.job,
            watch.notice.resource,
            watch.change,
            parameters={},
            time=time,
            provider_receipt=watch.sighting.receipt,
        )
        return d.countersign(effect, self._key, self._cover.domain)

    def _issue(self, watch: Watch, effect: d.EffectReceipt, residual: Residual | None) -> None:
        now = self._now()
        self._conclude(watch, effect, self._cover.recovery(self._key, effect, residual, now, now))

    def _conclude(
        self, watch: Watch, effect: d.EffectReceipt, recovery: d.RecoveryReceipt
    ) -> Attested:
        cover = self._cover
        attestation = d.attest(recovery, self._key, cover.domain, snapshot_ts=watch.sighting.time)
        attested = Attested(recovery, attestation)
        write_bundle(
            self.folder, cover.bundle(watch.notice.resource, effect, recovery, attestation)
        )
        self._save(replace(watch, change=None, effect=effect, attested=attested))
        return attested

    def _require_notice(self, notice: Notice) -> None:
        cover = self._cover
        self._require_signer(notice.digest(cover), notice.signature, cover.terms.adapter)
        try:
            require_scope(cover, self._observer.tool, notice.resource)
        except RefusedError as error:
            raise DeclinedError(error.detail) from None

    def _require_effect(self, watch: Watch, effect: d.EffectReceipt) -> None:
        if not watch.sighting.time <= effect.timestamp <= watch.looked_again + SKEW_SECONDS:
            raise DeclinedError("The effect's time is not between the provider's two looks.")
        _require_same(effect, self._own_effect(watch, effect.timestamp))

    def _require_recovery(
        self,
        effect: d.EffectReceipt,
        recovery: d.RecoveryReceipt,
        residual: Residual | None,
        now: int,
    ) -> None:
        start, end = recovery.recovery_start_ts, recovery.recovery_end_ts
        if abs(end - now) > SKEW_SECONDS:
            raise DeclinedError(f"Recovery is said to end at {end}; the provider's time is {now}.")
        _require_same(recovery, self._cover.recovery(self._key, effect, residual, start, end))

    def _require_signer(self, hashed: Hash, signature: str | None, key: Address) -> None:
        if d.recover(hashed, signature) != key:
            raise DeclinedError(f"The request is not signed by {key}, which the terms name.")

    def _save(self, watch: Watch) -> Watch:
        kappa, since = self._cover.kappa, watch.sighting.time
        recovery = kappa.deadlines.recovery_seconds
        if watch.before:  # past freshness, no honest runtime still commits
            due = since + min(kappa.recovery_operator.freshness_seconds, recovery) + 1
        else:
            due = (watch.effect.timestamp if watch.effect else since) + recovery + 1
        owes_a_look = int(watch.before is not None)
        self._ledger.put(watch.notice.job, watch, None if watch.attested else due, owes_a_look)
        return watch


def _require_same(theirs: d.Document, ours: d.Document) -> None:
    for name, key in zip(ours.__struct_fields__, ours.__struct_encode_fields__, strict=True):
        if name not in _UNMEASURED and getattr(theirs, name) != getattr(ours, name):
            seen = msgspec.json.encode(getattr(ours, name)).decode()
            raise DeclinedError(f"The provider will not sign: by what it saw, {key} is {seen}.")
