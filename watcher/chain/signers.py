"""From the [key] settings to a signer."""

from evidence.errors import InputError
from evidence.primitives import checksum, parse_address
from watcher.chain.remote_signer import RemoteSigner
from watcher.chain.signer import LocalSigner, Signer
from watcher.config import Settings
from watcher.config.keys import find_key


def find_signer(settings: Settings) -> Signer | None:
    key, url = find_key(settings.key), settings.key.signer_url
    address = parse_address(settings.key.address) if settings.key.address else None
    if key and address and key.address != address:
        raise InputError(f"The key is that of {checksum(key.address)}. Correct key.address.")
    if not url:
        return LocalSigner(key) if key else None
    if not address:
        raise InputError("key.signer_url needs key.address, the account to sign for. Add it.")
    return RemoteSigner(url, address, settings.rpc.timeout_seconds)


def require_signer(settings: Settings) -> Signer:
    if signer := find_signer(settings):
        return signer
    raise InputError(
        "This needs a key. Set key.file, key.keystore or key.signer_url, or RECOURSE_KEY."
    )
