"""Writing a file, or a folder, whole or not at all."""

import errno
import os
import re
import secrets
import shutil
import socket
import time
import zlib
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path


def write_whole(path: str | os.PathLike[str], content: bytes, *, overwrite: bool = True) -> None:
    """Write `content` as the file `path`."""
    with staged(path, overwrite=overwrite) as draft:
        draft.write_bytes(content)


@contextmanager
def staged(
    path: str | os.PathLike[str], *, overwrite: bool, parents: bool = False
) -> Iterator[Path]:
    """Yield a hidden name beside `path`. What is written there takes its place if all goes well."""
    target = Path(os.path.realpath(path))
    if parents:
        target.parent.mkdir(parents=True, exist_ok=True)
    name = f".{_machine()}-{os.getpid()}-{secrets.token_hex(6)}"
    draft, old = (target.parent / f"{name}.{end}" for end in ("part", "old"))
    try:
        yield draft
        for file in (draft, *draft.rglob("*")):
            if file.is_file():
                with file.open("rb+") as opened:  # a full disk may show only now
                    os.fsync(opened.fileno())
        if not overwrite:
            _rename_unless_taken(draft, target)
        elif draft.is_dir() and target.is_dir():  # no system call replaces a folder
            target.rename(old)
            try:
                draft.rename(target)
            except BaseException:
                old.rename(target)
                raise
            shutil.rmtree(old, ignore_errors=True)
        else:
            draft.replace(target)
    except OSError as error:
        if error.errno is None or (error.filename and draft.name not in str(error.filename)):
            raise
        raise OSError(
            error.errno, error.strerror, os.fspath(path)
        ) from None  # not the draft's name
    finally:
        _discard(draft)


def remove_abandoned(folder: Path) -> None:
    """Remove the drafts that killed processes of this machine have left in `folder`."""
    import psutil

    for draft in folder.glob(f".{_machine()}-*.part*"):
        owner = re.fullmatch(r"\.\w+-(\d{1,9})-\w{12}\.part(\.\w+)?", draft.name)
        if owner and not psutil.pid_exists(int(owner[1])):
            with suppress(OSError):
                _discard(draft)


def _machine() -> str:
    return f"{zlib.crc32(socket.gethostname().encode()):08x}"


def _discard(draft: Path) -> None:
    if draft.is_file():
        draft.unlink()
    for _ in range(20):  # after a failure, writes that are still under way bring a folder back
        if not draft.is_dir():
            return
        shutil.rmtree(draft, ignore_errors=True)
        time.sleep(0.5)


def _rename_unless_taken(draft: Path, target: Path) -> None:
    try:
        os.link(draft, target)  # unlike a rename, this fails if the name has been taken meanwhile
    except OSError:  # that, a folder, or a file system with no links
        if draft.is_dir():
            with suppress(OSError):
                target.rmdir()  # only if it is empty
        if os.path.lexists(target):
            raise FileExistsError(errno.EEXIST, os.strerror(errno.EEXIST)) from None
        draft.rename(target)
