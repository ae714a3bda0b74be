"""Where compiled kernels are kept. This is the package's only I/O."""

import contextlib
import functools
import hashlib
import os
import shutil
import stat
from collections.abc import Iterator
from pathlib import Path

PACKAGE = Path(__file__).resolve().parent
#: Marks that the kernels of most solves have been compiled, and that all have.
USUAL, ALL = "usual", "all"


def has(name: str) -> bool:
    return (folder := kernel_folder()) is not None and (folder / name).exists()


def mark(name: str) -> None:
    if folder := kernel_folder():
        with contextlib.suppress(OSError):
            (folder / name).touch()


@functools.cache
def kernel_folder() -> Path | None:
    """A private folder for this version of the sources, or None if there can be none.

    Numba recompiles a kernel when its own file changes, but not when one that it calls does. So the folder is named
    for all the sources, and those of earlier sources are dropped.
    """
    user = os.geteuid() if os.name == "posix" else 0
    version = _digest(b"\0".join(path.read_bytes() for path in sorted(PACKAGE.glob("*.py"))))
    for root in _roots():
        with contextlib.suppress(OSError, RuntimeError):  # RuntimeError: a loop of links
            versions = root.resolve() / f"beamctl-kernels-{user}-{_digest(bytes(PACKAGE))}"
            versions.parent.mkdir(0o700, parents=True, exist_ok=True)
            versions.mkdir(0o700, exist_ok=True)
            if os.access(versions, os.W_OK) and _is_private(versions, user):
                for other in versions.iterdir():
                    if other.name != version:
                        shutil.rmtree(other, ignore_errors=True)
                (versions / version).mkdir(exist_ok=True)
                return versions / version
    return None


def _roots() -> Iterator[Path]:
    places: tuple[str | Path | None, ...] = (
        os.environ.get("NUMBA_CACHE_DIR"),
        PACKAGE / "__pycache__",
        os.environ.get("CACHE_DIRECTORY", "").partition(os.pathsep)[0],  # systemd's
        os.environ.get("XDG_CACHE_HOME") or "~/.cache",
        os.environ.get("TMPDIR") or "/tmp",
    )
    for place in filter(None, places):
        with contextlib.suppress(RuntimeError):  # this user has no home
            yield Path(place).expanduser()


def _is_private(folder: Path, user: int) -> bool:
    """Numba's cache is pickled: whoever can write to it, or swap a folder above it, can run code as this user."""
    if os.name != "posix":
        return True
    own, above = folder.lstat(), [parent.stat() for parent in folder.parents]
    owners = {user, above[-1].st_uid}
    return (own.st_uid, own.st_mode & 0o077) == (user, 0) and all(
        each.st_uid in owners and (not each.st_mode & 0o022 or each.st_mode & stat.S_ISVTX) for each in above
    )


def _digest(data: bytes) -> str:
    return hashlib.sha256(data).hexdigest()[:16]
