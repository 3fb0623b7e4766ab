"""The data files that a model or an outcome reads while it runs."""

import functools
import hashlib
import os
import re
import sys
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

from ...models.files.installed import is_installed_file

_CODE = (".py", ".pyc", ".nbi", ".nbc")  # code has its own fingerprint
_SYSTEM = ("/proc/", "/sys/", "/dev/")
_WRITING = os.O_WRONLY | os.O_CREAT | os.O_TRUNC | os.O_APPEND

_watcher: ContextVar["DataFiles | None"] = ContextVar("watcher", default=None)


class DataFiles:
    """The files that are read and not written, such as a table but not a log.

    ``named`` adds files that may be read unseen: earlier, by compiled code, or once they exist.
    """

    def __init__(self, named: Iterable[str] = ()) -> None:
        self.read = set(filter(_may_be_read, named))
        self.written: set[str] = set()
        self._hashes: dict[str, str | None] = {}

    @contextmanager
    def watching(self) -> Iterator[None]:
        """Note the files that this thread opens."""
        _listen()
        token = _watcher.set(self)
        try:
            yield
        finally:
            _watcher.reset(token)

    def hashes(self) -> dict[str, str | None]:
        """Of all files read so far, since what an earlier point read may have been kept."""
        return {
            name: self.hash_of(name)
            for name in sorted(self.read)
            if _is_data(name) and os.path.abspath(name) not in self.written
        }

    def hash_of(self, name: str) -> str | None:
        """The hash of a file's content when it was first asked for; None if there is no file."""
        if name not in self._hashes:
            self._hashes[name] = _content_hash(name)
        return self._hashes[name]


def _may_be_read(name: str) -> bool:
    if os.path.isfile(name):
        return os.path.getsize(name) > 0
    return bool(re.fullmatch(r"\S*\w\.[A-Za-z]\w{0,6}", name))  # asking if it exists goes unheard


def _is_data(name: str) -> bool:
    return not (name.endswith(_CODE) or name.startswith(_SYSTEM) or is_installed_file(name))


def _content_hash(name: str) -> str | None:
    if os.path.isdir(name):
        return hashlib.sha256(str(sorted(os.listdir(name))).encode()).hexdigest()
    if not os.path.isfile(name):
        return None
    try:
        with open(name, "rb") as file:
            return hashlib.file_digest(file, "sha256").hexdigest()
    except OSError:
        return None


@functools.cache
def _listen() -> None:
    """Python announces each file that is opened. A listener cannot be removed, so add one only."""
    sys.addaudithook(_on_event)


def _is_searched_for_modules(folder: Any) -> bool:
    """Python lists these itself, whenever it imports."""
    return os.path.abspath(os.fsdecode(folder)) in map(os.path.abspath, sys.path)


def _on_event(event: str, arguments: tuple[Any, ...]) -> None:
    if event not in ("open", "os.listdir", "os.scandir") or (files := _watcher.get()) is None:
        return
    if event != "open":
        if not isinstance(arguments[0], int) and not _is_searched_for_modules(arguments[0] or "."):
            files.read.add(os.fsdecode(arguments[0] or "."))
        return
    path, _, flags = arguments
    if isinstance(path, int):  # a file that is already open
        return
    if flags & _WRITING:
        files.written.add(os.path.abspath(os.fsdecode(path)))
    else:
        files.read.add(os.fsdecode(path))
