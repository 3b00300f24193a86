"""Where notifications go. An apprise URL holds its credentials, so it is known by its number."""

import asyncio
import hashlib
import logging
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor

from evidence.errors import InputError


class Channel:
    def __init__(self, number: int, url: str) -> None:
        import apprise  # slow to import, and most nodes have no channel

        logging.getLogger("apprise").disabled = True  # its lines quote URLs
        self.name = f"monitoring.notify, number {number}"
        # Enough to tell a few channels apart, and too little to confirm a guess at one.
        self.tag = f"{number}-{hashlib.sha256(url.encode()).hexdigest()[:2]}"
        self._apprise = apprise.Apprise(asset=apprise.AppriseAsset(async_mode=False))
        if not self._apprise.add(url):
            raise InputError(
                f"{self.name}: apprise does not know this URL. Write it like ntfys://host/topic."
            )

    async def send(self, title: str, body: str, *, urgent: bool = False) -> bool:
        def deliver() -> bool:
            kind = "failure" if urgent else "warning"
            return bool(self._apprise.notify(body, title, notify_type=kind, body_format="text"))

        # Its own thread: in the shared pool, a service that hangs would hold up verdicts.
        pool = ThreadPoolExecutor(1, thread_name_prefix="notify")
        try:
            return await asyncio.wrap_future(pool.submit(deliver))
        finally:
            pool.shutdown(wait=False)


def channels(urls: Sequence[str]) -> list[Channel]:
    return [Channel(number, url) for number, url in enumerate(urls, 1)]
