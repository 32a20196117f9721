"""The wheel, installed outside the checkout and read-only, used from a folder with a hard name."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from numba.core.caching import UserWideCacheLocator
from numba.extending import is_jitted

import islands

pytestmark = pytest.mark.slow

ROOT = Path(__file__).parents[1]
PACKAGES = ("islands", "problems", "operators")
TIME_LIMIT = 120  # seconds for each subprocess


def files_under(root):
    paths = (path for package in PACKAGES for path in (root / package).rglob("*"))
    return {p.relative_to(root) for p in paths if p.is_file() and "__pycache__" not in p.parts}


def copy_operator_kernels(site, home):
    """Put the checkout's compiled operators in the user's cache, which saves most of the time.

    The problem's kernels are left out, so that the installed package still has to compile.
    """
    islands.solve("example:m3o10", algorithm="emoga", evaluations=2000, engine="threads")
    modules = [module for name, module in sys.modules.items() if name.startswith("operators.")]
    folders = {}
    for kernel in (each for module in modules for each in vars(module).values() if is_jitted(each)):
        installed = site / f"{kernel.__module__.replace('.', '/')}.py"
        folder = UserWideCacheLocator.get_suitable_cache_subpath(str(installed))
        folders[home / "numba" / folder] = Path(kernel.stats.cache_path)
    for target, source in folders.items():
        target.mkdir(parents=True)
        for path in source.glob("*.nbc"):
            shutil.copy(path, target)


def test_the_wheel_holds_everything_and_works_read_only(tmp_path):
    site, work, home = tmp_path / "site", tmp_path / "Halle 3 – Prüfung", tmp_path / "home"
    options = ["--quiet", "--no-deps", "--no-index", "--no-build-isolation", "--no-compile"]
    install = [sys.executable, "-m", "pip", "install", *options, "--target", site, ROOT]
    subprocess.run(install, check=True, timeout=TIME_LIMIT)
    assert files_under(site) == files_under(ROOT)
    for folder in {path.parent for path in files_under(site)}:
        (site / folder / "__pycache__").touch()  # a file in the folder's place stops root too
    copy_operator_kernels(site, home)
    copied = set(home.rglob("*.nbc"))
    work.mkdir()
    (work / "problems.py").write_text("raise SystemExit('the wrong module')")
    env = {**os.environ, "PYTHONPATH": str(site), "XDG_CACHE_HOME": str(home)}
    env.pop("NUMBA_CACHE_DIR", None)

    def command(*words):
        done = subprocess.run(
            [site / "bin/islands", *words],
            cwd=work,
            env=env,
            capture_output=True,
            text=True,
            timeout=TIME_LIMIT,
        )
        assert done.returncode == 0, done.stderr
        return done.stderr

    command("new", "production", "shop.xlsx")
    solve = ["solve", "shop.xlsx", "--algorithm", "emoga", "--evaluations", "2000"]
    assert command(*solve, "--engine", "threads", "--out", "one").count("Compiling") == 1
    cached = set(home.rglob("*.nbc"))
    assert cached > copied, "nothing was written to the user's cache"
    assert "Compiling" not in command(*solve, "--out", "two")
    assert set(home.rglob("*.nbc")) == cached, "a worker compiled"
    command("report", "two", "--out", "report.html")
    assert (work / "report.html").stat().st_size > 10_000
