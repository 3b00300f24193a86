"""Several endpoints as one: each is checked for the right chain, and rested when it fails."""

import asyncio
import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, TypeVar

from watcher.chain.endpoint import Endpoint
from watcher.chain.errors import (
    RefusedError,
    RevertedError,
    RpcError,
    UnreachableError,
    WrongChainError,
)
from watcher.chain.results import quantity

T = TypeVar("T")

# Told the alias, method, outcome and seconds of each request.
Observer = Callable[[str, str, str, float], None]

FIRST_REST = 0.1
LONGEST_REST = 30.0
LONGEST_RETRY_AFTER = 120.0
# A request waits this long for a resting endpoint before it gives up.
PATIENCE = 1.0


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
        self.observe: Observer = lambda *_: None
        self._members = [_Member(endpoint) for endpoint in endpoints]

    def health(self) -> dict[str, bool]:
        return {m.endpoint.alias: m.on_our_chain and not m.failures for m in self._members}

    def rotate(self) -> None:
        """Prefer the next endpoint, because this one's answers are stale or do not add up."""
        self._members.append(self._members.pop(0))

    async def request(self, method: str, params: list[Any], parse: Callable[[Any], T]) -> T:
        """The first usable answer. A revert is an answer: no other endpoint is asked."""
        failures: list[RpcError] = []
        for member in await self._ready():
            try:
                return await self._ask(member, method, params, parse)
            except (RefusedError, UnreachableError) as error:
                failures.append(error)
        raise self._summary(failures)

    async def request_all(self, method: str, params: list[Any]) -> None:
        """Tells every endpoint, since one may accept a transaction and then lose it."""
        asks = [self._ask(member, method, params, str) for member in await self._ready()]
        answers = await asyncio.gather(*asks, return_exceptions=True)
        failures = [answer for answer in answers if isinstance(answer, RpcError)]
        if len(failures) == len(answers):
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
            raise
        finally:
            self.observe(member.endpoint.alias, method, outcome, time.monotonic() - started)
        member.failures, member.trouble = 0, None
        return result

    async def _check_chain(self, member: _Member) -> None:
        found = await self._parsed(member.endpoint, "eth_chainId", [], quantity)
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
        rest = min(FIRST_REST * 2 ** min(member.failures, 20), LONGEST_REST)
        asked = min(error.retry_after, LONGEST_RETRY_AFTER)
        member.rests_until = time.monotonic() + max(rest, asked)
        member.failures += 1
        member.trouble = error
        # It may come back as another node, and must not cost a timeout on every request.
        member.on_our_chain = False
        self._members.remove(member)
        self._members.append(member)

    def _summary(self, failures: list[RpcError]) -> RpcError:
        for failure in failures:
            if not isinstance(failure, UnreachableError):
                return failure
        troubles = [member.trouble for member in self._members if member.trouble]
        if troubles and all(isinstance(trouble, WrongChainError) for trouble in troubles):
            return troubles[0]
        return UnreachableError(
            f"No RPC endpoint works: {'; '.join(map(str, troubles))}. "
            "Check rpc.endpoints, and that the node behind it is running."
        )
