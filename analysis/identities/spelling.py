"""A hook under a wrong name is never called, and its default is used without a word."""

import difflib

from ...models import Model
from ...models.files.class_code import hooks_of, inherited_names, own_names
from .verdicts import Failed


def hook_names(model: Model) -> None:
    cls = type(model)
    known = [name for name in inherited_names(cls) if name[0] != "_"]
    for name in sorted(own_names(cls) - {*known} - hooks_of(cls).keys()):
        for near in difflib.get_close_matches(name, known, n=1, cutoff=0.9):
            if near not in own_names(cls):
                raise Failed(f"Nothing calls or reads {name}. Did you mean {near}?")
