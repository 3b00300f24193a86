"""Finding the private key. It never comes from a flag, where other users could read it."""

import os
from pathlib import Path

from evidence.documents import Key
from evidence.documents.strict_json import read_json
from evidence.errors import InputError
from evidence.files import read_text
from watcher.config.settings import KeySettings

# A keystore names its own work factor. Above geth's standard, it could exhaust memory.
MAX_SCRYPT_BYTES = 512 * 2**20


def find_key(settings: KeySettings) -> Key | None:
    text = os.environ.get("RECOURSE_KEY")
    if settings.signer_url and (text or settings.file or settings.keystore):
        raise InputError("Both key.signer_url and a key of this machine are set. Keep one.")
    if text:
        return _parse(text, "RECOURSE_KEY")
    if settings.file and settings.keystore:
        raise InputError("Both key.file and key.keystore are set. Keep one.")
    if settings.keystore:
        _refuse_key_as_path(settings.keystore)
        return _decrypt(settings.keystore, _password(settings))
    return read_key(settings.file) if settings.file else None


def require_key(settings: KeySettings) -> Key:
    if key := find_key(settings):
        return key
    if settings.signer_url:
        raise InputError(
            "This needs the key itself, since a remote signer signs only transactions. "
            "Set key.file or key.keystore in place of key.signer_url."
        )
    raise InputError("This needs a key. Set key.file or key.keystore, or RECOURSE_KEY.")


def read_key(path: Path) -> Key:
    _refuse_key_as_path(path)
    return _parse(read_text(path), str(path))


def _refuse_key_as_path(path: Path) -> None:
    if len(path.name.removeprefix("0x")) == 64 and not path.exists():
        raise InputError("The key's path looks like a key. Save the key in a file, and name that.")


def read_password(path: Path, setting: str) -> str:
    """Its first line. The path is never shown: it may be the password, typed in the wrong place."""
    try:
        return read_text(path).partition("\n")[0]
    except InputError as error:
        raise InputError(str(error).replace(str(path), setting)) from None


def _parse(text: str, origin: str) -> Key:
    if text.lstrip().startswith("{"):
        raise InputError(f"{origin} holds JSON. If it is a keystore, name it in key.keystore.")
    try:
        return Key.from_hex(text)
    except InputError as error:
        raise InputError(f"{origin}: {error}") from None


def _password(settings: KeySettings) -> str:
    if settings.password_file:
        return read_password(settings.password_file, "key.password_file")
    if (password := os.environ.get("RECOURSE_KEY_PASSWORD")) is not None:
        return password
    raise InputError("The keystore needs key.password_file or RECOURSE_KEY_PASSWORD. Set one.")


def _decrypt(path: Path, password: str) -> Key:
    from eth_account import Account  # slow to import, and most runs have no keystore

    try:
        keystore = {name.lower(): part for name, part in read_json(path).items()}
        work = keystore["crypto"]["kdfparams"]
        if 128 * int(work.get("n", 0)) * int(work.get("r", 0)) > MAX_SCRYPT_BYTES:
            raise ValueError("too much work")
        return Key(bytes(Account.decrypt(keystore, password)))
    except (ValueError, KeyError, TypeError, AttributeError) as error:
        wrong = "MAC mismatch" in str(error)
        cause = "the password is wrong" if wrong else "it is not a standard version 3 keystore"
        raise InputError(f"{path} cannot be opened: {cause}.") from None
