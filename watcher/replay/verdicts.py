"""Judges a stream of claims on several cores, keeping their order and holding few at a time."""

import multiprocessing
import os
from collections import deque
from collections.abc import Iterable, Iterator, Mapping
from concurrent.futures import BrokenExecutor, Future, ProcessPoolExecutor
from itertools import islice

import msgspec

from evidence.errors import RecourseError
from evidence.rules import Judgement
from watcher.journal.rows import ClaimRow
from watcher.replay.history import History
from watcher.replay.verifier import Question, answer, start_worker, verdict_on

# Few enough that the answers fit a pipe's buffer, so that a worker need not wait to send them.
BATCH = 32
# Enough that a worker does not run dry while this process judges a batch of its own.
QUEUED_A_WORKER = 3
HELD_A_JOB = 16

Answers = list[Judgement] | Future[bytes]


def cores() -> int:
    usable = getattr(os, "sched_getaffinity", None)
    return len(usable(0)) if usable else os.cpu_count() or 1


def judged(
    history: History, claims: Iterable[ClaimRow], jobs: int
) -> Iterator[tuple[ClaimRow, Judgement]]:
    """This process is one of the jobs. It takes the first batch, so a short run starts no other."""
    domain, rest = history.journal.deployment.domain, iter(claims)
    held: deque[tuple[list[ClaimRow], Answers]] = deque()
    workers = _Workers(jobs - 1, history.repositories)
    try:
        while batch := list(islice(rest, BATCH)):
            questions = [
                (it.claim_id, it.case(history.kappa_of(it), domain), history.bundle(it.cid))
                for it in batch
            ]
            held.append((batch, workers.ask(questions, sum(_is_out(it) for _, it in held))))
            while held and (len(held) > HELD_A_JOB * jobs or not _is_out(held[0][1])):
                yield from _paired(*held.popleft())
        while held:
            yield from _paired(*held.popleft())
    except BrokenExecutor:
        raise RecourseError("A worker process died. Run this again with --jobs 1.") from None
    finally:
        workers.close()


class _Workers:
    def __init__(self, count: int, repositories: Mapping[str, str]) -> None:
        self._count = count
        self._repositories = repositories
        self._asked = 0
        self._pool: ProcessPoolExecutor | None = None

    def ask(self, questions: list[Question], out: int) -> Answers:
        self._asked += 1
        if self._asked == 1 or out >= QUEUED_A_WORKER * self._count:
            return [verdict_on(*question, self._repositories) for question in questions]
        if self._pool is None:
            # Not forked: a child must not inherit an open SQLite file.
            context = multiprocessing.get_context("spawn")
            self._pool = ProcessPoolExecutor(self._count, context, start_worker)
        return self._pool.submit(answer, msgspec.json.encode(questions), self._repositories)

    def close(self) -> None:
        if self._pool:
            self._pool.shutdown(cancel_futures=True)


def _is_out(answers: Answers) -> bool:
    return isinstance(answers, Future) and not answers.done()


def _paired(batch: list[ClaimRow], answers: Answers) -> Iterator[tuple[ClaimRow, Judgement]]:
    if isinstance(answers, Future):
        answers = msgspec.json.decode(answers.result(), type=list[Judgement])
    return zip(batch, answers, strict=True)
