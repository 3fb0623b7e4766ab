import functools
import os
import subprocess
import sys
import threading

import numpy as np
import pytest

from hetmacro.models.files import installed
from hetmacro.models.files.fingerprint import Fingerprints, Opaque

PRELUDE = """
import abc, collections, contextlib, dataclasses, enum, functools, logging, os, pathlib, re, types
import typing
import numba, numpy as np, pandas as pd
from scipy import interpolate, sparse
from hetmacro.models import RamseyModel
long = np.where(np.arange(5000) == 2500, VALUE, 0.0)
"""
# Each makes `thing` depend on VALUE.
THINGS = [
    "thing = pd.Series(long)",
    "thing = pd.Series(1.0, index=long)",
    "thing = pd.DataFrame({'a': long, 'b': 'text', 'c': pd.Categorical(long)})",
    "thing = pd.Series([0.1 + VALUE * 1e-12])",
    "thing = long.astype(object)",
    "thing = np.ma.masked_array(np.ones(5000), long == 1)",
    "thing = sparse.csr_array(long[None])",
    "thing = interpolate.CubicSpline(np.arange(5000), long)",
    "thing = types.SimpleNamespace(a=long)",
    "thing = collections.defaultdict(lambda: VALUE)",
    "thing = collections.deque([long])",
    "thing = {'a', 'b', 'c', ('d', VALUE)}",
    "thing = [VALUE]; thing.append(thing)",
    "thing = np.random.default_rng(VALUE)",
    "thing = re.compile('a' * 500 + str(VALUE)), logging.getLogger('a'), pathlib.Path('a')",
    "thing = RamseyModel(par={'beta': 0.8 + VALUE / 100}).solve_ss()",
    "class A:\n def __repr__(self): return 'A'\nthing = A(); thing.a = VALUE",
    "class A:\n __slots__ = ('a',)\nthing = A(); thing.a = VALUE",
    "class A:\n def __getstate__(self): return 0\nthing = A(); thing.a = VALUE",
    "class A(abc.ABC):\n def __call__(self): return VALUE\nthing = A()",
    "class thing(RamseyModel):\n def __init__(self): super().__init__(); self.a = VALUE",
    "class thing:\n a = functools.cached_property(lambda self: VALUE)",
    "class thing:\n a = property(lambda self: VALUE)",
    "class thing:\n a = staticmethod(lambda: VALUE)",
    "class A(enum.Enum):\n a = VALUE\nthing = A.a",
    "class A(typing.NamedTuple):\n a: object\nthing = A(long)",
    "@dataclasses.dataclass(frozen=True)\nclass A:\n a: object\nthing = A(long)",
    "thing = dataclasses.make_dataclass('A', [('a', int, VALUE)])",
    "thing = {'a': VALUE}.get",
    "from scipy.special import erf\nthing = lambda: erf(VALUE)",
    "thing = pd.Series(long, pd.date_range('2000', periods=5000, freq='D'))",
    "from hetmacro.models import Parameter\nclass thing(RamseyModel):\n"
    " parameters = {'a': Parameter(VALUE, 'a', kind=np.ndarray)}",
    "thing = functools.partial(np.add, VALUE)",
    "thing = functools.cache(lambda: VALUE)",
    "thing = functools.wraps(np.mean)(lambda: VALUE)",
    "thing = functools.singledispatch(lambda a: VALUE)",
    "thing = contextlib.contextmanager(lambda: VALUE)",
    "thing = np.vectorize(lambda a: VALUE)",
    "thing = numba.njit(lambda: VALUE)",
    "thing = numba.vectorize(lambda a: VALUE)",
    "def thing(): return thing.a\nthing.a = VALUE",
    "def thing():\n class A:\n  a = VALUE",
    "own = types.ModuleType('own'); own.a = VALUE\nthing = lambda: own.a",
    "own = types.ModuleType('own'); own.a = VALUE\nthing = lambda name: getattr(own, name)",
]
SCRIPT = """
import sys, types
from hetmacro.models.files.fingerprint import Fingerprints
for code in sys.argv[1:]:
    found = []
    for value in (1, 2):
        scope = {"__name__": "__main__", "VALUE": value}
        exec(code, scope)
        found.append(Fingerprints().of(scope["thing"]))
    print(*found)
"""


@functools.cache
def in_new_process(seed):
    command = [sys.executable, "-c", SCRIPT, *(PRELUDE + thing for thing in THINGS)]
    output = subprocess.check_output(command, env=os.environ | {"PYTHONHASHSEED": seed}, text=True)
    return dict(zip(THINGS, map(str.split, output.splitlines()), strict=True))


def test_a_change_is_noticed():
    assert [thing for thing, (one, other) in in_new_process("1").items() if one == other] == []


def test_another_process_agrees():
    assert in_new_process("1") == in_new_process("2")


@pytest.mark.parametrize(
    "value",
    [
        threading.Lock(),
        np.frompyfunc(abs, 1, 1),
        (n for n in range(3)),
        lambda: eval("a"),
        lambda: sys.modules["a"].b,
    ],
)
def test_what_cannot_be_seen_into_is_refused(value):
    with pytest.raises(Opaque):
        Fingerprints().of([value])


def test_the_library_is_hashed_with_its_subfolders(tmp_path, monkeypatch):
    assert "analysis" in [folder.name for folder in installed._library_folders()]
    monkeypatch.setattr(installed, "_library_folders", lambda: [tmp_path])
    (tmp_path / "inner").mkdir()
    hashes = set()
    for text in ("a = 1", "a = 2"):
        (tmp_path / "inner" / "module.py").write_text(text)
        hashes.add(installed._library_hash.__wrapped__())
    assert len(hashes) == 2
