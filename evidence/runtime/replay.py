"""L0: measuring a Git claim again, from a repository that our own settings name."""

import time
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path
from tempfile import TemporaryDirectory

from msgspec.structs import replace

from evidence.documents import Bundle, decode_bundle
from evidence.errors import RecourseError
from evidence.rules import Case, Judgement, Verdict, judge
from evidence.rules.schedules import plain_decimal
from evidence.runtime.git.adapter import LOST, state_of
from evidence.runtime.git.repository import OBJECT_ID, GitError, Repository
from evidence.templates import TEMPLATES

REPLAY_SECONDS = 60
NOT_REPLAYED = "not-replayed"
# A κ that names this compensator promises receipts in the form that is checked here.
COMPENSATOR = TEMPLATES["git-force-push"].compensator


class _UndecidedError(RecourseError):
    pass


def judge_with_replay(
    case: Case, data: bytes, repositories: Mapping[str, str], seconds: float = REPLAY_SECONDS
) -> Judgement:
    """As `judge`, and it never raises. It blocks only for an L0 claim with nothing else wrong."""
    judgement = judge(case, data)
    wanting = any(check.code == "no-replayer" for check in judgement.checks)
    if judgement.verdict is not Verdict.UNKNOWN or not (wanting and repositories):
        return judgement
    try:
        bundle = decode_bundle(data)
        # The claim only picks among our entries. What is read is always our own address.
        url = bundle.resource.get("repoUrl")
        is_ours = bundle.kappa.recovery_operator.compensator_id == COMPENSATOR
        if not is_ours or not isinstance(url, str) or url not in repositories:
            return judgement
        mismatch = _mismatch(bundle, url, repositories[url], time.monotonic() + seconds)
    except Exception as error:  # no fault of ours, or of the repository's, counts against a claim
        reason = NOT_REPLAYED if judgement.reason == "no-replayer" else judgement.reason
        return replace(judgement, reason=reason, detail=f"The replay decided nothing. {error}")
    judgement = judge(case, data, replayed=mismatch is None)
    return replace(judgement, detail=f"{judgement.detail} {mismatch}") if mismatch else judgement


def _mismatch(bundle: Bundle, url: str, source: str, deadline: float) -> str | None:
    """Proof that the receipt is false, or None if it is reproduced. Otherwise it raises."""
    resource, effect = bundle.resource, bundle.effect
    ref, before, after = str(resource.get("ref")), resource.get("before"), resource.get("after")
    assert bundle.recovery
    measured = bundle.recovery.residual_measurements
    if not (_is_commit(before) and (after is None or _is_commit(after))) or set(measured) != {LOST}:
        return "The receipts do not name two commits and a number of bytes."
    assert isinstance(before, str)
    digests = (state_of(ref, before).digest(""), state_of(ref, after).digest(""))
    if digests != (effect.pre_state_digest, effect.post_state_digest):
        return "The state digests are not those of the commits named."
    claimed, left = plain_decimal(measured[LOST].value) or 0, [after] if after else []

    with _open(source, [before, *left], deadline) as repository:
        if not repository.has(before):
            raise _UndecidedError("Our copy lacks the history that is said to be lost.")
        left = [commit for commit in left if repository.has(commit)]
        refs = repository.refs()
        # A mirror that has yet to see the action still shows the branch as it was.
        if refs.get(ref) == before and source != url and claimed:
            dropped = repository.bytes_only_in(before, left)
            if claimed > dropped:
                return f"The action can have dropped {dropped:,} bytes, not {claimed:,}."
            raise _UndecidedError("Our copy shows the branch as it was, and may be behind.")
        # What our copy lacks could only make the true loss smaller than this.
        lost = repository.bytes_only_in(before, [*left, *refs.values()])
    if claimed > lost:
        return f"All but {lost:,} bytes of the history are in the repository; it says {claimed:,}."
    if claimed < lost or (after and not left):
        raise _UndecidedError("Our copy lacks history that the receipt says was kept.")
    return None


def _is_commit(value: object) -> bool:
    return isinstance(value, str) and OBJECT_ID.fullmatch(value) is not None


@contextmanager
def _open(source: str, commits: list[str], deadline: float) -> Iterator[Repository]:
    if Path(source).is_dir():
        repository = Repository(Path(source), deadline)
        if repository.git("rev-parse", "--is-shallow-repository") != "false":
            raise _UndecidedError("Our copy is shallow.")
        yield repository
        return
    with TemporaryDirectory(prefix="recourse-replay-") as folder:
        repository = Repository(Path(folder), deadline)
        repository.create()
        repository.fetch(source)
        for commit in commits:
            with suppress(GitError):  # the server has pruned it, or serves only what refs reach
                repository.fetch_commit(source, commit)
        yield repository
