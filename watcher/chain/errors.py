"""The ways in which a request to the chain fails."""

import re

from evidence.errors import RecourseError


class RpcError(RecourseError):
    """A request failed. Asking again later may work."""


class UnreachableError(RpcError):
    """No usable answer came: a dead, slow, throttled or garbled endpoint."""

    def __init__(self, message: str, retry_after: float = 0) -> None:
        super().__init__(message)
        self.retry_after = retry_after


class RefusedError(RpcError):
    """The endpoint works, and said no to this request."""


class RevertedError(RpcError):
    """The contract said no."""


class InconsistentError(RpcError):
    """The answers contradict one another, as they do behind a load balancer or during a reorg."""


class WrongChainError(UnreachableError):
    """The endpoint serves another chain."""


def is_already_known(error: RpcError) -> bool:
    """Whether a refused transaction was refused only because the endpoint has it."""
    return bool(
        re.search(r"already ?(known|imported|exists)|\bknown transaction", str(error), re.I)
    )
