"""A cached kernel is compiled again when something that it uses changes, and only then."""

import importlib
import os
import shutil
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest

import operators

HEADER = """
import enum
from typing import NamedTuple
import numpy as np
from numba import types
from numba.extending import intrinsic, register_jitable
from operators.jit import inline, kernel, noalloc_kernel, shared_kernel
"""
INTRINSIC = """
def make(constant):
    def define(_typing):
        return types.int64(), lambda context, *_: context.get_constant(types.int64, {})
    return intrinsic(define)
NUMBER = {}
used = make({})
"""
PAIR = "class used(NamedTuple):\n    {}: int\n    {}: int"
BY_NAME = "from shop_kernels.source import used"
#: For each case: the edited file, how the kernel imports from it, and the expression it returns.
#: The edit changes the number in braces from 1 to 2, and the expression gives that number.
CHANGES = {
    "kernel": ("@inline\ndef used(): return {}", BY_NAME, "used()"),
    "kernel's constant": ("N = {}\n@noalloc_kernel\ndef used(): return N", BY_NAME, "used()"),
    "shared kernel": ("@shared_kernel\ndef used(n): return n * {}", BY_NAME, "used(1)"),
    "kernel's default": ("@inline\ndef used(n={}): return n", BY_NAME, "used()"),
    "jitable function": ("@register_jitable\ndef used(): return {}", BY_NAME, "used()"),
    "constant": ("used = {}", BY_NAME, "used"),
    "constant in a tuple": ("used = (0, {})", BY_NAME, "used[1]"),
    "constant array": ("used = np.zeros(2000)\nused[1000] = {}", BY_NAME, "used[1000]"),
    "re-exported constant": ("used = {}", "from shop_kernels.exports import used", "used"),
    "constant of an inner function": ("used = {}", BY_NAME, "(lambda: used)()"),
    "module attribute": ("used = {}", "from shop_kernels import source", "source.used"),
    "nested attribute": ("used = {}", "import shop_kernels.exports", "shop_kernels.exports.used"),
    "enum": ("class used(enum.Enum):\n    A = {}", BY_NAME, "used.A.value"),
    "dtype": ("used = np.dtype('i{}')", BY_NAME, "np.empty(1, used).itemsize"),
    "scalar type": ("used = [0, np.int8, np.int16][{}]", BY_NAME, "np.empty(1, used).itemsize"),
    "intrinsic": (INTRINSIC.format("{}", 0, 0), BY_NAME, "used()"),
    "intrinsic's constant": (INTRINSIC.format("NUMBER", "{}", 0), BY_NAME, "used()"),
    "intrinsic's closure": (INTRINSIC.format("constant", 0, "{}"), BY_NAME, "used()"),
}


class Package:
    """A package on disk whose kernel `result` uses `source.py`. Each run imports it anew."""

    def __init__(self, root):
        self.folder = root / "shop_kernels"
        self.folder.mkdir()
        self.write("__init__", "")
        self.write("exports", BY_NAME)

    def write(self, module, text):
        (self.folder / f"{module}.py").write_text(f"{HEADER}\n{text}\n")

    def write_kernel(self, imports, expression, argument="0"):
        kernel = f"@kernel\ndef result(argument):\n    return {expression}"
        self.write("main", f"{imports}\n{kernel}\nARGUMENT = {argument}")

    def run(self):
        """The kernel's result, and whether it had to be compiled."""
        importlib.invalidate_caches()
        try:
            main = importlib.import_module("shop_kernels.main")
            return main.result(main.ARGUMENT), bool(main.result.stats.cache_misses)
        finally:
            for name in [name for name in sys.modules if name.startswith("shop_kernels")]:
                del sys.modules[name]


@pytest.fixture
def package(tmp_path, monkeypatch):
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)  # Python misses edits within a second
    monkeypatch.setattr("numba.config.CACHE_DIR", "")
    return Package(tmp_path)


@pytest.mark.parametrize(("source", "imports", "expression"), CHANGES.values(), ids=CHANGES)
def test_a_kernel_is_cached_until_what_it_uses_changes(package, source, imports, expression):
    package.write_kernel(imports, expression)
    package.write("source", source.format(1))
    assert package.run() == (1, True)
    package.write("source", f"# A comment.\nunrelated = 5\n{source.format(1)}")
    assert package.run() == (1, False)
    package.write("source", source.format(2))
    assert package.run() == (2, True)


@pytest.mark.parametrize(
    ("expression", "argument"),
    [("used(1, 2).a", "0"), ("argument.a", "used(1, 2)"), ("argument[0].a", "(used(1, 2.0), 0)")],
    ids=["built", "passed", "nested"],
)
def test_reordering_a_named_tuples_fields_recompiles(package, expression, argument):
    package.write_kernel(BY_NAME, expression, argument)
    package.write("source", PAIR.format("a", "b"))
    assert package.run() == (1, True)
    package.write("source", PAIR.format("b", "a"))
    assert package.run() == (2, True)


def test_a_called_kernels_compiler_flags_count(package):
    package.write_kernel(BY_NAME, "used()")
    for decorator in ("inline", "noalloc_kernel"):
        package.write("source", f"@{decorator}\ndef used(): return 1")
        assert package.run() == (1, True)


def test_a_global_past_the_128th_name_counts(package):
    """Its index no longer fits in one byte of the bytecode."""
    names = [f"n{index}" for index in range(130)]
    package.write_kernel("from shop_kernels.source import *", f"({', '.join(names)}, used)[-1]")
    for number in (1, 2):
        package.write("source", f"{' = '.join(names)} = 0\nused = {number}")
        assert package.run() == (number, True)


def test_a_damaged_file_is_compiled_again(package):
    package.write_kernel("", "1")
    package.run()
    (path,) = package.folder.rglob("*.nbc")
    path.write_bytes(path.read_bytes()[:100])
    assert [package.run(), package.run()] == [(1, True), (1, False)]


SCRIPT = """
import sys
from operators.jit import kernel, noalloc_kernel

@noalloc_kernel
def inverse(number):
    return 1.0 / number

@kernel
def result(number):
    return inverse(number)

try:
    print(result(0.0))
except ZeroDivisionError:
    print("raises")
print(len(result.stats.cache_misses), "numba.np.linalg" in sys.modules)
"""


@pytest.mark.slow
def test_one_process_compiles_and_another_loads_lightly_until_the_flags_change(tmp_path):
    def run(hash_seed):
        env = {**os.environ, "PYTHONHASHSEED": hash_seed}
        command = [sys.executable, "script.py"]
        return subprocess.check_output(command, cwd=tmp_path, env=env, text=True, timeout=100)

    no_cache = shutil.ignore_patterns("__pycache__")
    shutil.copytree(Path(operators.__file__).parent, tmp_path / "operators", ignore=no_cache)
    (tmp_path / "script.py").write_text(SCRIPT)
    with ThreadPoolExecutor() as together:
        assert sorted(together.map(run, "12")) == ["inf\n0 False\n", "inf\n1 True\n"]
    flags = tmp_path / "operators/jit/__init__.py"
    flags.write_text(flags.read_text().replace('"numpy"', '"python"'))
    assert run("1") == "raises\n1 True\n"


SHARED = """
import sys
import numba
import numpy as np
from operators.jit import kernel, noalloc_kernel, shared_kernel

for number in range(int(sys.argv[1])):  # Numba numbers its types, and names symbols by them.
    numba.from_dtype(np.dtype([(f"field{number}", "i4")]))

@shared_kernel
def total(rows):
    return rows[0].a + rows[1].a

@noalloc_kernel
def twice(rows):
    return 2 * total(rows)

@kernel
def result(rows):
    return twice(rows) + 1

print(result(np.array([(1,), (2,)], [("a", "i8")])))
print(len(result.stats.cache_misses), len(total.stats.cache_misses))
"""


@pytest.mark.slow
def test_a_cached_caller_finds_a_shared_kernel_that_another_process_compiles(tmp_path):
    def run(other_types):
        command = [sys.executable, "script.py", str(other_types)]
        env = {**os.environ, "NUMBA_CACHE_DIR": str(tmp_path / "cache")}
        return subprocess.check_output(command, cwd=tmp_path, env=env, text=True, timeout=100)

    (tmp_path / "script.py").write_text(SHARED)
    assert run(0) == "7\n1 1\n"
    (path,) = tmp_path.rglob("*total*.nbc")
    path.unlink()
    assert run(3) == "7\n0 1\n"
