"""Writing a file, or a folder, whole or not at all."""

import errno
import os
import secrets
import shutil
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path


def write_whole(path: str | os.PathLike[str], content: bytes, *, overwrite: bool = True) -> None:
    """Write `content` as the file `path`."""
    with staged(path, overwrite=overwrite) as draft:
        draft.write_bytes(content)


@contextmanager
def staged(path: str | os.PathLike[str], *, overwrite: bool) -> Iterator[Path]:
    """Yield a hidden name beside `path`. What is written there takes its place if all goes well."""
    target = Path(path).resolve()
    draft, old = (target.parent / f".{secrets.token_hex(8)}.{end}" for end in ("part", "old"))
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
        if os.path.lexists(target):
            raise FileExistsError(errno.EEXIST, os.strerror(errno.EEXIST)) from None
        draft.rename(target)
