"""Moves a branch, having first fetched all that the move would drop."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from pathlib import Path

from evidence.documents import EffectClass, JsonObject, Outcome
from evidence.runtime.backend import BackendError, Plan, RefusedError, ScopeCheck, Staged, excluded
from evidence.runtime.git.repository import RESCUE, GitError, Repository
from evidence.runtime.state import Change, Residual, State, seems_landed
from evidence.text import quote

LOST = "history_bytes_lost"
BRANCHES = "refs/heads/"


@dataclass(frozen=True)
class Push:
    """Points a branch at a commit of the local `clone`. With no commit, deletes the branch."""

    branch: str
    commit: str | None
    clone: Path = Path()


def state_of(ref: str, commit: str | None) -> State:
    return State({ref: commit} if commit else {})


class Git:
    """`url` is the repository's name in κ, and `source` where we reach it, if that differs."""

    tool = "git"
    public = True

    def __init__(self, url: str, mirror: Path, source: str | None = None) -> None:
        self._url, self._mirror = url, Repository(mirror)
        source = source or url
        self._source = str(Path(source).resolve()) if Path(source).exists() else source

    def plan(self, action: Push, require_scope: ScopeCheck) -> Plan:
        ref = action.branch if action.branch.startswith("refs/") else BRANCHES + action.branch
        if not ref.startswith(BRANCHES):
            raise excluded(f"{quote(ref)} is not a branch, and others may have copied it for good.")
        before = self._refs().get(ref)
        try:
            self._mirror.git("check-ref-format", ref)
        except (GitError, ValueError):
            raise RefusedError("unsupported", f"{quote(ref)} cannot be a branch's name.") from None
        after = None if action.commit is None else self._take(action.clone, action.commit)
        if not (before or after):
            raise RefusedError("unsupported", f"There is no branch {quote(ref)} to delete.")
        drops = before is not None and (
            not after or bool(self._mirror.commits(before, [after], "-1"))
        )
        verb = "delete" if not after else "force-push" if drops else "push"
        resource = {
            "repoUrl": self._url,
            "ref": ref,
            "verb": verb,
            "before": before,
            "after": after,
        }
        kind = EffectClass.COMPENSABLE if drops else EffectClass.REVERSIBLE
        return Plan(kind, resource, {}, partial(self._stage, ref, before, after))

    def observe(self, resource: JsonObject) -> State:
        ref = self._ref(resource)
        return state_of(ref, self._refs().get(ref))

    def measure(self, resource: JsonObject, change: Change) -> Residual:
        """What no ref reaches is lost: the server may prune it at any time."""
        ref, refs = self._ref(resource), self._refs()
        before, after = change.before.units.get(ref), list(change.after.units.values())
        tip = refs.get(ref)
        if before is None:
            return Residual(Outcome.FAILURE if tip else Outcome.SUCCESS, {LOST: 0})
        lost = self._mirror.bytes_only_in(before, [*after, *refs.values()])
        dropped = self._mirror.bytes_only_in(before, after)
        if tip == before or (dropped and tip and not self._mirror.commits(before, [tip], "-1")):
            return Residual(Outcome.SUCCESS, {LOST: lost})
        return Residual(Outcome.PARTIAL if lost < dropped else Outcome.FAILURE, {LOST: lost})

    def landed(self, resource: JsonObject, change: Change) -> State:
        """A branch that still holds its old history was not moved by us, whoever built on it."""
        ref = self._ref(resource)
        tip, after = self._refs().get(ref), change.after.units.get(ref)
        before = change.before.units.get(ref)
        if tip != after and tip and before and not self._mirror.commits(before, [tip], "-1"):
            return change.before
        return seems_landed(change, state_of(ref, tip))

    def restore(self, resource: JsonObject, change: Change) -> None:
        ref, refs = self._ref(resource), self._refs()
        before, after = change.before.units.get(ref), change.after.units.get(ref)
        if refs.get(ref) == after and self._accepts(ref, after, before):
            return
        if before:
            self._rescue(before, refs)

    def close(self) -> None:
        """There is nothing to close: each command is a process of its own."""

    def _rescue(self, before: str, refs: dict[str, str]) -> None:
        """The branch has moved on, or the server will not have it back. Saves what it will take."""
        ref = RESCUE + before
        missing = self._mirror.commits(before, refs.values(), "--first-parent", "--reverse")
        held, low, high = refs.get(ref), 0, len(missing)
        tried = high - 1
        while low < high:
            if self._accepts(ref, held, missing[tried]):
                held, low = missing[tried], tried + 1
            else:
                high = tried
            tried = (low + high) // 2

    @contextmanager
    def _stage(self, ref: str, before: str | None, after: str | None) -> Iterator[Staged]:
        push = partial(self._push, ref, before, after)
        yield Staged(state_of(ref, before), state_of(ref, after), push)

    def _push(self, ref: str, old: str | None, new: str | None) -> None:
        """The lease makes the server refuse if anyone has moved the ref since we looked."""
        lease = f"--force-with-lease={ref}:{old or ''}"
        self._mirror.git("push", "--quiet", lease, "--", self._source, f"{new or ''}:{ref}")

    def _accepts(self, ref: str, old: str | None, new: str | None) -> bool:
        try:
            self._push(ref, old, new)
        except GitError:
            return self._refs().get(ref) == new  # raises if the server is merely out of reach
        return True

    def _take(self, clone: Path, revision: str) -> str:
        for folder in (clone.resolve(), *clone.resolve().parents):
            if (folder / ".git").exists() or (folder / "objects").is_dir():
                break
        else:
            raise RefusedError(
                "unsupported", f"{clone} is not in a Git repository. Name the clone."
            )
        named = ("--verify", "--end-of-options", f"{revision}^{{commit}}")
        commit = Repository(folder).git("rev-parse", *named)
        self._mirror.fetch_commit(str(folder), commit)
        return commit

    def _refs(self) -> dict[str, str]:
        self._mirror.create()
        self._mirror.fetch(self._source)
        return self._mirror.refs()

    def _ref(self, resource: JsonObject) -> str:
        if resource.get("repoUrl") != self._url:
            raise BackendError(f"This is not the repository {quote(resource.get('repoUrl'))}.")
        return str(resource.get("ref"))
