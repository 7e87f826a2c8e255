import sys
from collections import namedtuple

import numba
import pytest

from cityroute.base import kernel_cache
from cityroute.base.compiled import kernel


def triple(x):
    return 3 * x


triple.__module__ = "cityroute.base.units"


def loads_from_disk(*values):
    """Whether a new process would find the kernel on disk. It must work either way."""
    compiled = kernel(triple)
    assert [compiled(value) for value in values] == [3 * value for value in values]
    return not compiled.stats.cache_misses


@pytest.fixture(autouse=True)
def package(tmp_path, monkeypatch):
    def forget():
        kernel_cache._cache_root.cache_clear()

    (tmp_path / "package").mkdir()
    monkeypatch.setattr(kernel_cache, "PACKAGE", tmp_path / "package")
    monkeypatch.setattr(kernel_cache, "MAX_ROOT_LENGTH", len(str(tmp_path)) + 30)
    monkeypatch.setattr(numba.config, "CACHE_DIR", "")
    monkeypatch.setenv("CITYROUTE_CACHE", str(tmp_path / "cache"))
    forget()
    yield tmp_path / "package"
    forget()


def test_each_signature_is_kept(package):
    assert not loads_from_disk(2)
    assert not loads_from_disk(2.5)
    assert loads_from_disk(2, 2.5)
    assert len(list(package.rglob("*.nbc"))) == 2


def change_the_machine_code(stored):
    middle = len(stored) // 4
    return stored[:middle] + b"\xff" * 64 + stored[middle + 64 :]


@pytest.mark.parametrize(
    "damage", [lambda _: b"", lambda s: s[:1000], lambda s: bytes(len(s)), change_the_machine_code]
)
def test_a_damaged_kernel_is_compiled_and_kept_again(package, damage):
    loads_from_disk(2)
    (file,) = package.rglob("*.nbc")
    file.write_bytes(damage(file.read_bytes()))
    assert not loads_from_disk(2)
    assert loads_from_disk(2)


def test_the_code_of_another_signature_is_never_run(package):
    loads_from_disk(2, 2.5)
    one, other = package.rglob("*.nbc")
    contents = one.read_bytes(), other.read_bytes()
    other.write_bytes(contents[0])
    one.write_bytes(contents[1])
    assert not loads_from_disk(2.5, 2)


def test_a_package_that_cannot_be_written_in_uses_the_users_cache(package, tmp_path):
    (package / "__pycache__").touch()
    loads_from_disk(2)
    assert loads_from_disk(2)
    assert list((tmp_path / "cache").rglob("*.nbc"))


def test_a_kernel_runs_with_nowhere_to_keep_it(package, tmp_path):
    (package / "__pycache__").touch()
    (tmp_path / "cache").touch()
    assert not loads_from_disk(2)


def test_a_package_too_deep_for_windows_uses_the_users_cache(package, tmp_path, monkeypatch):
    deep = package / ("d" * 30)
    deep.mkdir()
    monkeypatch.setattr(kernel_cache, "PACKAGE", deep)
    loads_from_disk(2)
    assert list((tmp_path / "cache").rglob("*.nbc"))
    assert not list(deep.iterdir())


def test_the_longest_path_of_a_kernel_fits_windows(monkeypatch):
    monkeypatch.setattr(numba.config, "CACHE_DIR", "h" * kernel_cache.MAX_ROOT_LENGTH)
    monkeypatch.setattr(triple, "__name__", "n" * 200)
    path = kernel_cache._KernelFiles(kernel(triple))._path([()])
    assert len(str(path)) + len(".12345678-") < 260  # While it is being written.


def test_tuples_that_differ_only_in_the_order_of_their_fields_do_not_share_code():
    files = kernel_cache._KernelFiles(kernel(triple))
    one, other = (numba.typeof(namedtuple("Pair", fields)(1, 2)) for fields in ("a b", "b a"))
    assert files._path([(one,)]) != files._path([(other,)])


@pytest.mark.parametrize("lost", ["_CacheLocator", "CompileResultCacheImpl", "FunctionCache"])
def test_numbas_own_cache_serves_if_its_private_classes_change(monkeypatch, tmp_path, lost):
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path / "numba"))
    monkeypatch.delitem(sys.modules, kernel_cache.__name__)
    monkeypatch.delattr(numba.core.caching, lost)
    assert not loads_from_disk(2)
    assert loads_from_disk(2)
    assert list((tmp_path / "numba").rglob("*.nbi"))
