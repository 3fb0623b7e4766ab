"""The file format of saved models: a zip archive of one JSON document and NumPy arrays."""

import json
import math
import os
import shutil
import uuid
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO, Any

import numpy as np

from ...household.errors import FileFormatError

FORMAT, VERSION, DOCUMENT = "hetmacro model", 2, "model.json"


def expanded(path: str | os.PathLike[str]) -> Path:
    """A path in which ``~`` stands for the home folder, as in a shell."""
    return Path(os.path.expanduser(path))


@contextmanager
def replacing(path: Path) -> Iterator[IO[bytes]]:
    """A file that takes the place of ``path`` only once it is whole and on the disk."""
    check_replaceable(path)
    path = path.resolve()
    path.parent.mkdir(parents=True, exist_ok=True)
    draft = path.with_name(f".{path.name[:100]}.{uuid.uuid4().hex}.part")
    try:
        with draft.open("xb") as file:
            yield file
            file.flush()
            os.fsync(file.fileno())
        if path.exists():
            shutil.copymode(path, draft)
        os.replace(draft, path)
    finally:
        draft.unlink(missing_ok=True)


def check_replaceable(path: Path) -> None:
    """Only a file may be replaced by a file: not a folder, a pipe or a device."""
    if path.is_dir():
        raise IsADirectoryError(f"{path} is a folder. Name a file in it.")
    if path.exists() and not path.is_file():
        raise OSError(f"{path} is not an ordinary file. Choose another name.")


def write(path: Path, content: dict[str, Any]) -> None:
    arrays: list[np.ndarray] = []
    document = {"format": FORMAT, "version": VERSION, "content": _encoded(content, arrays, "")}
    with replacing(path) as file, zipfile.ZipFile(file, "w") as archive:
        archive.writestr(DOCUMENT, json.dumps(document, indent=1, allow_nan=False))
        for number, array in enumerate(arrays):
            with archive.open(f"{number}.npy", "w", force_zip64=True) as member:
                np.lib.format.write_array(member, array, allow_pickle=False)


def read(path: Path) -> dict[str, Any]:
    with path.open("rb") as file:
        if file.read(2) != b"PK":
            raise FileFormatError(f"{path} is not a saved hetmacro model (or it is empty).")
        try:
            with zipfile.ZipFile(file) as archive:
                document = _document(archive, path)
                return _decoded(document["content"], archive) | {"version": document["version"]}
        except FileFormatError:
            raise
        except Exception as error:  # what a damaged archive raises depends on where it is damaged
            raise FileFormatError(f"{path} is truncated or damaged: {error}") from error


def _document(archive: zipfile.ZipFile, path: Path) -> dict[str, Any]:
    document = json.loads(archive.read(DOCUMENT)) if DOCUMENT in archive.namelist() else None
    if not isinstance(document, dict) or document.get("format") != FORMAT:
        raise FileFormatError(f"{path} is a zip archive, but not a saved hetmacro model.")
    if document["version"] > VERSION:
        raise FileFormatError(
            f"{path} has format version {document['version']}, newer than version {VERSION} that "
            "this hetmacro reads. Upgrade hetmacro."
        )
    return document


def _encoded(value: Any, arrays: list[np.ndarray], where: str) -> Any:
    """What JSON lacks becomes an object with one key that starts with a dollar sign."""
    if isinstance(value, np.generic):
        value = value.item()
    if isinstance(value, float) and not math.isfinite(value):
        return {"$float": str(value)}
    if value is None or isinstance(value, bool | int | float | str):
        return value
    if isinstance(value, np.ndarray) and not value.dtype.hasobject:
        arrays.append(value)
        return {"$array": f"{len(arrays) - 1}.npy"}
    if isinstance(value, list | tuple):
        items = [_encoded(item, arrays, where) for item in value]
        return items if isinstance(value, list) else {"$tuple": items}
    if isinstance(value, dict):
        if all(isinstance(key, str) and not key.startswith("$") for key in value):
            return {key: _encoded(item, arrays, key) for key, item in value.items()}
        return {"$pairs": _encoded([list(pair) for pair in value.items()], arrays, where)}
    raise FileFormatError(
        f"{where} is a {type(value).__name__}, which cannot be saved. A file holds numbers, text, "
        "arrays of them, lists and dictionaries."
    )


def _decoded(value: Any, archive: zipfile.ZipFile) -> Any:
    if isinstance(value, list):
        return [_decoded(item, archive) for item in value]
    if not isinstance(value, dict):
        return value
    if "$array" in value:
        with archive.open(value["$array"]) as member:
            array = np.lib.format.read_array(member, allow_pickle=False)
            if member.read(1):  # reading to the end also verifies the checksum
                raise ValueError(f"{value['$array']} is longer than its header says")
        return array
    for tag, kind in (("$float", float), ("$tuple", tuple), ("$pairs", dict)):
        if tag in value:
            return kind(_decoded(value[tag], archive))
    return {key: _decoded(item, archive) for key, item in value.items()}
