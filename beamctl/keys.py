"""CURVE keys, in ZeroMQ's certificate files: NAME.key is public, and NAME.key_secret is private."""

import os
import re
from os import PathLike
from pathlib import Path
from typing import NamedTuple

import zmq

from beamctl import system
from beamctl.errors import InvalidRequestError
from beamctl.text import MEBIBYTE, read_text

KeySource = str | PathLike[str]

PUBLIC_SUFFIX, SECRET_SUFFIX = ".key", ".key_secret"

_NAME = re.compile(r"\w[\w.@-]{0,63}")
_Z85_DIGITS = "0123456789abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ.-:+=^!/*?&<>()[]{}@%$#"
_ENTRY = re.compile(r"""^[ \t]*(public|secret)-key[ \t]*=[ \t]*["']?([^\s"']*)""", re.MULTILINE | re.IGNORECASE)


class KeyPair(NamedTuple):
    """Both are 40 characters of Z85."""

    public: bytes
    secret: bytes

    def __repr__(self) -> str:
        return f"KeyPair(public={self.public!r})"


def make_keys(folder: str | PathLike[str], *names: str) -> list[tuple[Path, Path]]:
    """Write a new pair for each name, and give the (public, secret) paths. No file is ever replaced."""
    for name in names:
        if not _NAME.fullmatch(name):
            raise InvalidRequestError(f"{name[:70]!r} cannot name a key; use up to 64 letters, digits and . _ - @")
    paths = [(Path(folder, name + PUBLIC_SUFFIX), Path(folder, name + SECRET_SUFFIX)) for name in dict.fromkeys(names)]
    written: list[Path] = []
    try:
        Path(folder).mkdir(mode=0o700, parents=True, exist_ok=True)
        for public_path, secret_path in paths:
            public, secret = zmq.curve_keypair()
            shared = f'metadata\ncurve\n    public-key = "{public.decode()}"\n'
            private = f'# A secret CURVE key. Keep it on this machine.\n{shared}    secret-key = "{secret.decode()}"\n'
            for path, mode, text in (secret_path, 0o600, private), (public_path, 0o644, shared):
                with os.fdopen(os.open(path, os.O_WRONLY | os.O_CREAT | os.O_EXCL, mode), "w") as file:
                    written.append(path)
                    file.write(text)
    except OSError as error:
        for path in written:
            path.unlink()
        raise InvalidRequestError(
            f"{error.filename or folder}: {error.strerror}; no key was made, so choose another name or folder"
        ) from None
    return paths


def read_pair(path: KeySource) -> KeyPair:
    if _is_key(str(path)) and not os.path.lexists(path):
        # Not echoed, in case it is the secret.
        raise InvalidRequestError(f"key: no such file; give the path of a {SECRET_SUFFIX} file, not the key itself")
    secrets = _entries(path, "secret")
    if len(secrets) != 1:
        raise InvalidRequestError(f"{path}: should hold one secret key; give a {SECRET_SUFFIX} file of `beamctl keys`")
    if system.is_open_to_all(Path(path)):
        raise InvalidRequestError(f"{path}: is open to every user of this machine; make it private with chmod 600")
    return KeyPair(zmq.curve_public(secrets[0]), secrets[0])


def read_public(source: KeySource) -> list[bytes]:
    """The public keys in a file, or in a folder's .key files."""
    files = sorted(Path(source).glob(f"*{PUBLIC_SUFFIX}")) if os.path.isdir(source) else [Path(source)]  # noqa: PTH112
    if not files:
        raise InvalidRequestError(f"{source}: has no {PUBLIC_SUFFIX} file; copy the public keys into it")
    keys = []
    for file in files:
        if not (found := _entries(file, "public")):
            raise InvalidRequestError(f"{file}: holds no public key; give a {PUBLIC_SUFFIX} file of `beamctl keys`")
        keys += found
    return keys


def _entries(path: KeySource, kind: str) -> list[bytes]:
    keys = [key for name, key in _ENTRY.findall(read_text(path, max_bytes=MEBIBYTE)) if name.lower() == kind]
    if not all(map(_is_key, keys)):
        raise InvalidRequestError(f"{path}: {kind}-key is not 40 characters of Z85; copy the file again")
    return [key.encode() for key in keys]


def _is_key(text: str) -> bool:
    """Five digits of base 85 stand for four bytes, so not every run of digits is a key."""
    if len(text) != 40 or not set(text) <= set(_Z85_DIGITS):
        return False
    digits = [_Z85_DIGITS.index(char) for char in text]
    return all(sum(digits[start + i] * 85 ** (4 - i) for i in range(5)) < 2**32 for start in range(0, 40, 5))
