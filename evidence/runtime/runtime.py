"""Snapshot, act, sign; and on a failure restore, measure, sign.

Each step is on disk before the next begins, so any later run can carry a job on.
"""

import secrets
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Generic, TypeVar

import msgspec
from msgspec.structs import replace

from evidence import documents as d
from evidence.errors import InputError
from evidence.primitives import ZERO_HASH, Hash
from evidence.runtime import admission
from evidence.runtime.backend import Backend, BackendError, Plan, RefusedError
from evidence.runtime.cover import Cover, bundle_path, write_bundle
from evidence.runtime.jobs import Job, Step, due, exposure
from evidence.runtime.ledger import Ledger
from evidence.runtime.provider.protocol import (
    DeclinedError,
    Provider,
    Sighting,
    UnreachableError,
    announce,
)
from evidence.runtime.state import Change, State, change_between
from evidence.text import quote

Action = TypeVar("Action")


@dataclass(frozen=True)
class Keys:
    adapter: d.Key
    compensator: d.Key


class Runtime(Generic[Action]):
    """Runs one action at a time under one κ. Threads and processes may share its folder."""

    def __init__(
        self,
        cover: Cover,
        keys: Keys,
        backend: Backend[Action],
        vault: admission.Vault,
        folder: Path,
        provider: Provider | None = None,
    ) -> None:
        for role, key in (("adapter", keys.adapter), ("compensator", keys.compensator)):
            if key.address != (named := getattr(cover.terms, role)):
                raise InputError(f"The terms name {named} as the {role}. Use that key.")
        self.cover, self._keys, self._backend = cover, keys, backend
        self._vault, self._folder, self._provider = vault, folder, provider
        self._ledger = Ledger(folder / "jobs.db", Job, cover)

    def run(
        self, action: Action, *, name: str | None = None, check: Callable[[], bool] | None = None
    ) -> Job:
        """Acts, or raises RefusedError. The same name and action again give the same job.

        `check` runs after the action. If it returns false or raises, recovery starts at once.
        """
        name = name or secrets.token_hex(8)
        with self._ledger.locked():
            stuck = self._catch_up()
            if (job := self._ledger.get(d.job_id(name))) is None:
                self._require_finished(stuck)
                job = self._act(action, name)
            elif job.action_hash != _hash_of(action, job.salt):
                raise RefusedError("name-taken", f"Job {quote(name)} is another action.")
            elif job in stuck:
                raise BackendError(f"Job {quote(name)} is {job.step}. {job.hindrance}")
        if check and job.step is Step.OPEN:
            try:
                passed = check()
            except Exception:
                self.report(name)
                raise
            return job if passed else self.report(name)
        return job

    def report(self, name: str) -> Job:
        """The action was a failure: undo what can be undone, and write the bundle for the rest."""
        with self._ledger.locked():
            job = self._find(name)
            if job.step is Step.STAGED:
                job = self._resolve(replace(job, hindrance=None))
            change = self._snapshot(job)
            if job.is_undone:  # what has happened since is somebody else's doing
                return job
            if job.step is Step.RECOVERED:  # the receipts stand, but the data may yet come back
                self._backend.restore(job.resource, change)
            elif job.step in (Step.OPEN, Step.CLEARED) and not change.is_empty:
                job = replace(job, recovery=None, recovery_start=self._vault.now())
                job = self._save(replace(job, step=Step.RECOVERING))
            return self._advance(job)

    def clear(self, name: str) -> Job:
        """The action did what was meant: say so, and free the collateral that it held."""
        with self._ledger.locked():
            job = self._advance(self._find(name))
            return self._close(job, Step.CLEARED) if job.step is Step.OPEN else job

    def jobs(self) -> list[Job]:
        """Every job, once any that a crash left half done are finished, or say why not."""
        with self._ledger.locked():
            self._catch_up()
            return self._ledger.all()

    def snapshot(self, name: str) -> State:
        """What the action overwrote or removed, for a person to put back what recovery cannot."""
        with self._ledger.locked():
            return self._snapshot(self._find(name)).before

    def bundle_path(self, job: Job) -> Path | None:
        return bundle_path(self._folder, job.id) if job.recovery else None

    def close(self) -> None:
        self._ledger.close()

    def _act(self, action: Action, name: str) -> Job:
        cover, backend = self.cover, self._backend
        admission.require_eligible(cover)
        require_scope = partial(admission.require_scope, cover, backend.tool)
        plan = backend.plan(action, require_scope)
        salt = "" if backend.public else secrets.token_hex(16)
        carry_out = partial(self._carry_out, plan, name, salt, _hash_of(action, salt))
        if plan.effect_class is d.EffectClass.REVERSIBLE:
            # It needs no bond, so any verb will do. The place must still be one that κ names.
            verbs = cover.kappa.resource_scope.descriptor.get("verbs", [""])
            require_scope({**plan.resource, "verb": verbs[0]})
            return carry_out(Sighting(self._vault.now(), ZERO_HASH))
        require_scope(plan.resource)
        self._require_collateral()
        notice = announce(cover, self._keys.adapter, d.job_id(name), plan.resource, salt)
        if self._provider is None:
            if cover.kappa.evidence_schema.required_provenance is d.Provenance.L1:
                raise RefusedError("no-provider", "κ requires L1. Give the provider's address.")
            return carry_out(Sighting(self._vault.now(), ZERO_HASH))
        try:
            sighting = self._provider.watch(notice)
        except (DeclinedError, UnreachableError) as error:
            raise RefusedError("no-provider", str(error)) from None
        try:
            return carry_out(sighting)
        except (RefusedError, BackendError):
            if self._ledger.get(notice.job) is None:
                with suppress(DeclinedError, UnreachableError):
                    self._provider.release(notice)
            raise

    def _require_finished(self, stuck: list[Job]) -> None:
        """Recovery comes first, but a job that can never end must not stop the agent for good."""
        for job in filter(self._is_in_time, stuck):
            detail = f"Job {quote(job.name)} is still {job.step}. {job.hindrance}"
            raise RefusedError("unfinished-job", detail)

    def _require_collateral(self) -> None:
        if self._vault.can_admit(sum(self._ledger.owed().values())):
            return
        # The vault itself counts a job once it is claimed. Only now is that worth asking about.
        for job in map(self._ledger.get, self._ledger.owed()):
            if job and self._vault.is_claimed(job.id):
                self._save(replace(job, settled=True))
        if not self._vault.can_admit(in_flight := sum(self._ledger.owed().values())):
            raise admission.short_collateral(in_flight)

    def _carry_out(self, plan: Plan, name: str, salt: str, asked: Hash, sighting: Sighting) -> Job:
        started = min(self._vault.now(), sighting.time)
        with plan.stage() as staged:
            change = change_between(staged.before, staged.after, salt, staged.notes)
            time = max(self._vault.now(), sighting.time)
            admission.require_fresh(self.cover, time - started)
            job = Job(
                id=d.job_id(name),
                name=name,
                step=Step.STAGED,
                effect_class=plan.effect_class,
                resource=plan.resource,
                action_hash=asked,
                parameters_hash=d.json_sha256({"salt": salt, **plan.parameters}),
                salt=salt,
                time=time,
                changed=len(change.keys),
                change=change,
                provider_receipt=sighting.receipt,
            )
            self._save(job)
            try:
                staged.commit()
                failure = None
            except BackendError as error:
                failure = error
        if failure is None:
            return self._open(job, change)
        job = self._resolve(job)
        if job.changed and job.change != change:  # half an action is a failure in itself
            job = self._advance(
                self._save(replace(job, step=Step.RECOVERING, recovery_start=self._vault.now()))
            )
        raise BackendError(f"{failure} Job {quote(name)} is {job.step}.")

    def _resolve(self, job: Job) -> Job:
        """For an action whose answer was lost: finds out how much of it landed."""
        change = self._snapshot(job)
        landed = self._backend.landed(job.resource, change)
        if landed == change.before:
            change = Change(State({}), State({}), change.pre_state, change.pre_state)
        elif landed != change.after:
            change = change_between(change.before, landed, job.salt, change.notes)
        job = replace(job, change=change, changed=len(change.keys), landed=not change.is_empty)
        return self._open(job, change)

    def _open(self, job: Job, change: Change) -> Job:
        if job.is_covered:
            effect = self.cover.effect(
                self._keys.adapter,
                job.id,
                job.resource,
                change,
                parameters={"salted": job.parameters_hash},
                time=job.time,
                provider_receipt=job.provider_receipt,
            )
            job = self._countersigned(replace(job, effect=effect, awaits_provider=True))
        if change.is_empty:
            return self._close(job, Step.CLEARED)
        # Not worth a wait for the disk: the staged record leads here again.
        return self._save(replace(job, step=Step.OPEN), flush=False)

    def _catch_up(self) -> list[Job]:
        """Returns the jobs that their back end keeps from going on. They hold up no other."""
        stuck = []
        for job in self._ledger.due(self._vault.now()):
            try:
                self._advance(job)
            except (BackendError, RefusedError) as error:
                stuck.append(self._save(replace(self._find(job.name), hindrance=str(error))))
        return stuck

    def _advance(self, job: Job) -> Job:
        """Takes a job as far as it can go with no word from anyone."""
        job = replace(job, hindrance=None)
        if job.step is Step.STAGED:
            job = self._resolve(job)
        elif job.awaits_provider:
            job = self._save(self._countersigned(job))
        if job.step is Step.RECOVERING:
            self._backend.restore(job.resource, self._snapshot(job))
            job = self._save(replace(job, step=Step.RESTORED))
        if job.step is Step.RESTORED:
            return self._close(job, Step.RECOVERED)
        return self._aged(job)

    def _aged(self, job: Job) -> Job:
        kappa, age = self.cover.kappa, self._vault.now() - job.time
        if job.step is Step.OPEN and age > kappa.deadlines.recovery_seconds:
            job = self._close(job, Step.CLEARED)
        if age > kappa.deadlines.submission_seconds and not job.settled:
            job = self._save(replace(job, settled=True))
        if age > kappa.recovery_operator.retention_seconds and job.change:
            job = self._save(replace(job, change=None))
        return job

    def _close(self, job: Job, step: Step) -> Job:
        change = self._snapshot(job)
        if (effect := job.effect) is None:
            if step is Step.RECOVERED:
                outcome = self._backend.measure(job.resource, change).outcome
                undone = outcome is d.Outcome.SUCCESS
                job = replace(job, warning=None if undone else "It could not all be undone.")
            return self._save(replace(job, step=step))
        residual = self._backend.measure(job.resource, change) if step is Step.RECOVERED else None
        now = self._vault.now()
        start = job.recovery_start or now
        recovery = self.cover.recovery(self._keys.compensator, effect, residual, start, now)
        job = replace(job, step=step, recovery=recovery, attestation=None)
        # Whether a change was meant is nothing that a provider can measure.
        if effect.provider_sig and (residual or change.is_empty):
            job = self._attested(job, recovery)
        write_bundle(
            self._folder, self.cover.bundle(job.resource, effect, job.recovery, job.attestation)
        )
        return self._save(job)

    def _countersigned(self, job: Job) -> Job:
        if job.effect is None or job.provider_receipt == ZERO_HASH or job.recovery:
            return replace(job, awaits_provider=False)
        try:
            effect = self._reach_provider().countersign(job.effect)
        except (DeclinedError, UnreachableError) as error:
            again = isinstance(error, UnreachableError) and self._is_in_time(job)
            return replace(job, awaits_provider=again, warning=str(error))
        return replace(job, effect=effect, awaits_provider=False, warning=None)

    def _attested(self, job: Job, recovery: d.RecoveryReceipt) -> Job:
        try:
            answer = self._reach_provider().attest(recovery, job.id)
        except (DeclinedError, UnreachableError) as error:
            again = isinstance(error, UnreachableError) and self._is_in_time(job)
            step = Step.RESTORED if again and job.step is Step.RECOVERED else job.step
            return replace(job, step=step, warning=str(error))
        return replace(job, recovery=answer.recovery, attestation=answer.attestation, warning=None)

    def _reach_provider(self) -> Provider:
        if self._provider is None:
            raise UnreachableError("The provider's address was not given.")
        return self._provider

    def _is_in_time(self, job: Job) -> bool:
        return self._vault.now() <= job.time + self.cover.kappa.deadlines.recovery_seconds

    def _find(self, name: str) -> Job:
        if job := self._ledger.get(d.job_id(name)):
            return job
        raise InputError(f"{self._folder} has no job {quote(name)}. See `recourse exec jobs`.")

    def _snapshot(self, job: Job) -> Change:
        if job.change is None:
            raise InputError(f"Job {quote(job.name)} is past κ's retention: its snapshot is gone.")
        return job.change

    def _save(self, job: Job, *, flush: bool = True) -> Job:
        cover = self.cover
        self._ledger.put(job.id, job, due(cover, job), exposure(cover, job), flush=flush)
        return job


def _hash_of(action: object, salt: str) -> Hash:
    return d.json_sha256([salt, msgspec.to_builtins(action, enc_hook=str)])
