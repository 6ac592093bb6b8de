import sys
from importlib import import_module

import numba
import pytest

from damperlab.models.compile_cache import _digest

CALLER = "from damperlab.models.step import lean\nfrom callee import one\n@lean\ndef call():\n    return one()\n"
CALLEE = "from damperlab.models.step import inlined\n@inlined\ndef one():\n    return {}\n"


@pytest.fixture
def install(tmp_path, monkeypatch):
    """Gives the caller as a new process would see it."""
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    monkeypatch.setattr(numba.config, "CACHE_DIR", "")
    (tmp_path / "caller.py").write_text(CALLER, encoding="utf-8")

    def fresh(value):
        (tmp_path / "callee.py").write_text(CALLEE.format(value), encoding="utf-8")
        _digest.cache_clear()
        forget()
        return import_module("caller").call

    def forget():
        for name in ("caller", "callee"):
            sys.modules.pop(name, None)

    yield fresh
    forget()


def test_cached_code_is_used_until_a_function_that_it_inlines_changes(install):
    assert install(1)() == 1
    again = install(1)
    assert again() == 1 and again.stats.cache_hits
    assert install(2)() == 2


def test_a_damaged_cache_is_replaced(install, tmp_path):
    install(1)()
    (index,) = tmp_path.rglob("*.nbi")
    index.write_bytes(b"")
    assert install(1)() == 1
    again = install(1)
    assert again() == 1 and again.stats.cache_hits


def test_code_runs_where_no_cache_can_be_written(install, monkeypatch):
    def refuse(*_, **__):
        raise PermissionError

    monkeypatch.setattr("tempfile.TemporaryFile", refuse)
    assert install(3)() == 3
