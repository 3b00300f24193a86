"""Several endpoints as one: each is checked for the right chain, and rested when it fails."""

import asyncio
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from typing import Any, TypeVar

from watcher.chain.endpoint import Endpoint
from watcher.chain.errors import (
    RefusedError,
    RevertedError,
    RpcError,
    UnreachableError,
    WrongChainError,
    is_already_known,
)
from watcher.chain.results import header, quantity

T = TypeVar("T")

# Told the alias, method, outcome and seconds of each request.
Observer = Callable[[str, str, str, float], None]

FIRST_REST = 0.1
LONGEST_REST = 30.0
LONGEST_RETRY_AFTER = 120.0
# A request waits this long for a resting endpoint before it gives up.
PATIENCE = 1.0
# A step makes dozens of requests, so one stray failure must not end it.
ROUNDS = 3
ROUND_PAUSE = 0.05
# Honest endpoints differ by a block or two.
LAG_BLOCKS = 3


@dataclass
class _Member:
    endpoint: Endpoint
    on_our_chain: bool = False
    failures: int = 0
    rests_until: float = 0.0
    trouble: RpcError | None = None


class Pool:
    def __init__(self, endpoints: list[Endpoint], chain_id: int) -> None:
        self.endpoints = endpoints
        self.chain_id = chain_id
        self.observers: list[Observer] = []
        self._members = [_Member(endpoint) for endpoint in endpoints]
        self._telling: set[asyncio.Task[RpcError | None]] = set()

    async def close(self) -> None:
        for task in self._telling:
            task.cancel()
        await asyncio.gather(*self._telling, return_exceptions=True)
        for endpoint in self.endpoints:
            await endpoint.close()

    def health(self) -> dict[str, bool]:
        return {m.endpoint.alias: m.on_our_chain and not m.failures for m in self._members}

    def rotate(self) -> None:
        """Prefer the next endpoint, because this one's answers are stale or do not add up."""
        self._members.append(self._members.pop(0))

    async def prefer_fresh(self) -> None:
        """Restores the order of preference, but for endpoints whose head has fallen behind."""
        heads: dict[Endpoint, int] = {}

        async def look(member: _Member) -> None:
            with suppress(RpcError, TimeoutError):
                async with asyncio.timeout(PATIENCE):
                    head = await self._ask(
                        member, "eth_getBlockByNumber", ["latest", False], header
                    )
                    heads[member.endpoint] = head.number

        if len(self._members) > 1:
            await asyncio.gather(*map(look, await self._ready()))
        fresh = {it for it, number in heads.items() if number >= max(heads.values()) - LAG_BLOCKS}
        ranks = {it: rank for rank, it in enumerate(self.endpoints) if it in fresh}
        self._members.sort(key=lambda member: ranks.get(member.endpoint, len(self.endpoints)))

    async def request(
        self, method: str, params: list[Any], parse: Callable[[Any], T], *, known: bool = False
    ) -> T:
        """The first usable answer. A revert is an answer: no other endpoint is asked.

        `known` says that it names a block that exists, so only a lagging backend would refuse.
        """
        started = time.monotonic()
        failures: list[RpcError] = []
        for done in range(ROUNDS):
            await asyncio.sleep(done * ROUND_PAUSE)
            for member in await self._ready():
                try:
                    return await self._ask(member, method, params, parse)
                except (RefusedError, UnreachableError) as error:
                    failures.append(error)
            refused = any(isinstance(failure, RefusedError) for failure in failures)
            if (refused and not known) or not failures or time.monotonic() > started + PATIENCE:
                break
        raise self._summary(failures)

    async def request_all(self, method: str, params: list[Any]) -> None:
        """Tells every endpoint, since one may accept a transaction and then lose it.

        It returns once one has it, so an endpoint that hangs holds up nothing.
        """

        async def tell(member: _Member) -> RpcError | None:
            try:
                await self._ask(member, method, params, str)
            except RpcError as error:
                return None if is_already_known(error) else error
            return None

        tasks = [asyncio.create_task(tell(member)) for member in await self._ready()]
        self._telling = {task for task in self._telling if not task.done()}.union(tasks)
        failures = []
        for answer in asyncio.as_completed(tasks):
            if (failure := await answer) is None:
                return
            failures.append(failure)
        raise self._summary(failures)

    async def _ready(self) -> list[_Member]:
        soonest = min(member.rests_until for member in self._members)
        now = time.monotonic()
        if now < soonest <= now + PATIENCE:
            await asyncio.sleep(soonest - now)
            now = soonest
        return [member for member in self._members if member.rests_until <= now]

    async def _ask(
        self, member: _Member, method: str, params: list[Any], parse: Callable[[Any], T]
    ) -> T:
        started, outcome = time.monotonic(), "ok"
        try:
            if not member.on_our_chain:
                await self._check_chain(member)
            result = await self._parsed(member.endpoint, method, params, parse)
        except UnreachableError as error:
            outcome = "unreachable"
            self._rest(member, error)
            raise
        except (RefusedError, RevertedError) as error:
            outcome = "reverted" if isinstance(error, RevertedError) else "refused"
            member.failures, member.trouble = 0, None
            raise
        finally:
            for observe in self.observers:
                observe(member.endpoint.alias, method, outcome, time.monotonic() - started)
        member.failures, member.trouble = 0, None
        return result

    async def _check_chain(self, member: _Member) -> None:
        try:
            found = await self._parsed(member.endpoint, "eth_chainId", [], quantity)
        except (RefusedError, RevertedError) as error:
            raise UnreachableError(str(error)) from None
        if found != self.chain_id:
            raise WrongChainError(
                f"The RPC endpoint {member.endpoint.alias} serves chain {found}, but the "
                f"deployment is on chain {self.chain_id}. Change rpc.endpoints or deployment.",
                retry_after=LONGEST_REST,
            )
        member.on_our_chain = True

    @staticmethod
    async def _parsed(
        endpoint: Endpoint, method: str, params: list[Any], parse: Callable[[Any], T]
    ) -> T:
        result = await endpoint.request(method, params)
        try:
            return parse(result)
        except (AttributeError, KeyError, TypeError, ValueError):
            lack = "has no answer yet" if result is None else "gave a malformed answer"
            raise RefusedError(f"{endpoint.alias} {lack} to {method}") from None

    def _rest(self, member: _Member, error: UnreachableError) -> None:
        # Requests that fail together count as one failure.
        member.failures += member.rests_until <= time.monotonic()
        rest = min(FIRST_REST * 2 ** min(member.failures - 1, 20), LONGEST_REST)
        asked = min(error.retry_after, LONGEST_RETRY_AFTER)
        member.rests_until = max(member.rests_until, time.monotonic() + max(rest, asked))
        member.trouble = error
        # It may come back as another node, and must not cost a timeout on every request.
        member.on_our_chain = False
        self._members.remove(member)
        self._members.append(member)

    def _summary(self, failures: list[RpcError]) -> RpcError:
        if refusals := [it for it in failures if not isinstance(it, UnreachableError)]:
            return refusals[0]
        troubles = [member.trouble for member in self._members if member.trouble]
        if troubles and all(isinstance(trouble, WrongChainError) for trouble in troubles):
            return troubles[0]
        return UnreachableError(
            f"No RPC endpoint works: {'; '.join(map(str, troubles))}. "
            "Check rpc.endpoints, and that the node behind it is running."
        )
