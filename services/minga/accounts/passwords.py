"""People's passwords."""

import secrets
import unicodedata
from concurrent.futures import ThreadPoolExecutor

from argon2 import PasswordHasher
from argon2.exceptions import VerificationError

from minga.errors import InputError
from minga.i18n import N_

MIN, MAX_LENGTH = 8, 256
_UNMISTAKABLE = "abcdefghjkmnpqrstuvwxyz23456789"
# One of the settings that OWASP rates as equal, chosen for its small memory.
_ARGON2 = PasswordHasher(time_cost=4, memory_cost=9 * 1024, parallelism=1)
# A hash takes 9 MiB, which the C library then keeps for the thread that made it. So one thread makes all.
_HASHING = ThreadPoolExecutor(1, "passwords")


def readable_secret() -> str:
    """59 random bits that can be read out, or typed on a phone."""
    return "-".join("".join(secrets.choice(_UNMISTAKABLE) for _ in range(4)) for _ in range(3))


def check_length(password: str) -> None:
    if not MIN <= len(password.strip()) <= MAX_LENGTH:
        raise InputError(
            N_("A password needs from {least} to {most} characters."), least=MIN, most=MAX_LENGTH
        )


def hash_password(password: str) -> str:
    check_length(password)
    return _HASHING.submit(_ARGON2.hash, _normal(password)).result()


def matches(stored: str | None, password: str) -> bool:
    """Takes as long without a stored hash as with one, so that timing does not show who has an account."""
    if stored is None:
        _HASHING.submit(_ARGON2.hash, _normal(password)).result()
        return False
    try:
        return _HASHING.submit(_ARGON2.verify, stored, _normal(password)).result()
    except VerificationError:
        return False


def _normal(password: str) -> bytes:
    """Keyboards differ in how they compose an ñ, and phones add a space after a word."""
    return unicodedata.normalize("NFKC", password).strip().encode(errors="replace")
