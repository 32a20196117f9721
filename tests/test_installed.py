"""The wheel, installed outside the checkout and read-only, used from a folder with a hard name."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).parents[1]
PACKAGES = ("islands", "problems", "operators")


def files_under(root):
    paths = (path for package in PACKAGES for path in (root / package).rglob("*"))
    return {p.relative_to(root) for p in paths if p.is_file() and "__pycache__" not in p.parts}


def test_the_wheel_holds_everything_and_works_read_only(tmp_path):
    site, work, home = tmp_path / "site", tmp_path / "Halle 3 – Prüfung", tmp_path / "home"
    install = ["install", "--quiet", "--no-deps", "--no-index", "--no-build-isolation"]
    subprocess.run([sys.executable, "-m", "pip", *install, "--target", site, ROOT], check=True)
    assert files_under(site) == files_under(ROOT)
    for package in PACKAGES:  # a file in the cache folder's place stops root too
        for cache in list((site / package).rglob("__pycache__")):
            shutil.rmtree(cache)
            cache.touch()
    work.mkdir()
    (work / "problems.py").write_text("raise SystemExit('the wrong module')")
    env = {**os.environ, "PYTHONPATH": str(site), "XDG_CACHE_HOME": str(home)}
    env.pop("NUMBA_CACHE_DIR", None)

    def islands(*words):
        done = subprocess.run(
            [site / "bin/islands", *words], cwd=work, env=env, capture_output=True, text=True
        )
        assert done.returncode == 0, done.stderr
        return done.stderr

    islands("new", "production", "shop.xlsx")
    solve = ["solve", "shop.xlsx", "--algorithm", "emoga", "--evaluations", "2000"]
    assert islands(*solve, "--engine", "threads", "--out", "one").count("Compiling") == 1
    cached = set(home.rglob("*.nbc"))
    assert "Compiling" not in islands(*solve, "--out", "two")
    assert set(home.rglob("*.nbc")) == cached != set(), "a worker compiled"
    islands("report", "two", "--out", "report.html")
    assert (work / "report.html").stat().st_size > 10_000
