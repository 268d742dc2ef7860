"""The cache of compiled code never stops a result, and never gives the code of another source."""

import importlib
import sys
from pathlib import Path

import pytest

from mecmdp import _jit_cache

OUTER = """
from mecmdp._jit import kernel
from inner import TIE, f
@kernel
def g(x):
    return x * {} + f() + TIE
"""
INNER = "from mecmdp._jit import helper\nTIE = {}\n@helper\ndef f():\n    return {}"


@pytest.fixture
def load(tmp_path, monkeypatch):
    """Import a kernel afresh, as a new process would; return its value, and whether it compiled."""
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path / "cache"))
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)

    def load(own=1, constant=10, helper=100):
        (tmp_path / "outer.py").write_text(OUTER.format(own))
        (tmp_path / "inner.py").write_text(INNER.format(constant, helper))
        importlib.invalidate_caches()
        _jit_cache._digest_of_sources.cache_clear()
        kernel = importlib.import_module("outer").g
        found = kernel(1), bool(kernel.stats.cache_misses)
        del sys.modules["outer"], sys.modules["inner"]
        return found

    return load


def test_it_is_used_until_the_kernel_a_constant_or_a_helper_is_edited(load, tmp_path):
    assert [load(), load()] == [(111, True), (111, False)]
    assert [load(own=2), load(constant=20), load(helper=200)] == [
        (112, True),
        (121, True),
        (211, True),
    ]
    assert not list(tmp_path.glob("__pycache__/*"))  # pip would leave that behind


@pytest.mark.parametrize(
    "damage", [lambda code: b"", lambda code: code[:-9], lambda code: code[:40] + code[:40:-1]]
)
def test_a_damaged_entry_is_compiled_again_and_replaced(load, tmp_path, damage):
    load()
    (entry,) = tmp_path.glob("cache/*/*")
    entry.write_bytes(damage(entry.read_bytes()))
    assert [load(), load()] == [(111, True), (111, False)]


def test_a_full_disk_leaves_no_entry_and_no_old_code(load, tmp_path, monkeypatch):
    def write_half(path, content, write=Path.write_bytes):
        write(path, content[:50])
        raise OSError(28, "No space left on device")

    load()
    with monkeypatch.context() as patch:
        patch.setattr(Path, "write_bytes", write_half)
        assert load(own=2) == (112, True)
    assert len(list(tmp_path.glob("cache/*/*"))) == 1 and load(own=2) == (112, True)


def test_a_folder_that_cannot_be_made(load, tmp_path):
    (tmp_path / "cache").touch()
    assert [load(), load()] == [(111, True)] * 2
