"""The owner's password, the browsers' sessions and the one-time code. The state folder holds only their hashes."""

import hashlib
import re
import secrets
from pathlib import Path

import msgspec

from edgectl.base.errors import InputError
from edgectl.base.files import replacing
from edgectl.base.secrets import is_one_of

ACCESS_FILE, CODE_FILE = "access.json", "access-code"

_CODE_LETTERS = "23456789ABCDEFGHJKMNPQRSTVWXYZ"  # none that is easily taken for another
_CODE_LENGTH = 12  # 58 bits: too many to guess over a network
_MOST_FILE_BYTES = 65536
_ROUNDS = 600_000


class Password(msgspec.Struct, frozen=True):
    """PBKDF2 with SHA-256. Unlike scrypt, it takes no memory from control."""

    salt: str
    rounds: int
    digest: str

    @classmethod
    def of(cls, text: str) -> "Password":
        salt = secrets.token_hex(16)
        return cls(salt, _ROUNDS, _stretched(text, salt, _ROUNDS))

    def matches(self, text: str) -> bool:
        return is_one_of(_stretched(text, self.salt, self.rounds), self.digest)


class Session(msgspec.Struct):
    digest: str  # of the cookie and the secret that was given for it, so it ends when that secret changes
    since_s: int


class Credentials(msgspec.Struct):
    version: int = 1
    password: Password | None = None
    sessions: list[Session] = []


def _stretched(text: str, salt: str, rounds: int) -> str:
    return hashlib.pbkdf2_hmac("sha256", text.encode(errors="backslashreplace"), salt.encode(), rounds).hex()


def digest(text: str) -> str:
    return hashlib.sha256(text.encode(errors="backslashreplace")).hexdigest()


def _read(path: Path) -> bytes:
    try:
        with path.open("rb") as file:
            return file.read(_MOST_FILE_BYTES)
    except OSError:
        return b""


def load(state_dir: Path) -> Credentials:
    """A damaged file admits nobody. A new code mends it."""
    try:
        found = msgspec.json.decode(_read(state_dir / ACCESS_FILE), type=Credentials)
    except (msgspec.DecodeError, UnicodeError, RecursionError):
        return Credentials()
    is_usable = found.version == 1 and (not found.password or 1 <= found.password.rounds <= 10 * _ROUNDS)
    return found if is_usable else Credentials()


def save(state_dir: Path, credentials: Credentials) -> None:
    _write(state_dir / ACCESS_FILE, msgspec.json.encode(credentials), 0o600)


def _write(path: Path, content: bytes, mode: int) -> None:
    try:
        with replacing(path) as draft:
            draft.touch(mode)
            draft.chmod(mode)
            draft.write_bytes(content)
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror}.") from None


def has_password(state_dir: Path) -> bool:
    return load(state_dir).password is not None


def has_code(state_dir: Path) -> bool:
    return bool(_read(state_dir / CODE_FILE))


def new_code(state_dir: Path) -> str:
    """Makes a code with which the owner chooses a password. It replaces any earlier code."""
    code = "".join(secrets.choice(_CODE_LETTERS) for _ in range(_CODE_LENGTH))
    _write(state_dir / CODE_FILE, digest(code).encode(), 0o644)  # root may write it, and the service must read it
    return "-".join(code[start : start + 4] for start in range(0, _CODE_LENGTH, 4))


def is_code(state_dir: Path, given: str) -> bool:
    return is_one_of(digest(re.sub(r"[\s-]", "", given).upper()), _read(state_dir / CODE_FILE).decode("latin-1"))


def drop_code(state_dir: Path) -> None:
    try:
        (state_dir / CODE_FILE).unlink(missing_ok=True)
    except OSError as error:
        raise InputError(f"cannot remove {state_dir / CODE_FILE}: {error.strerror}.") from None
