"""Takes this package to a machine that lacks it, or has another version of it.

A seed gives the same front only if every island runs the same code. This file is run where the
package cannot be imported yet, so it imports nothing but the standard library.
"""

from __future__ import annotations

import hashlib
import importlib
import io
import os
import re
import shutil
import sys
import tempfile
import zipfile
from importlib import metadata
from pathlib import Path
from typing import Any

DISTRIBUTION = "fms-islands"
PACKAGES = ("operators", "problems", "islands")


def own_root() -> Path:
    """The folder that holds the running packages."""
    return Path(__file__).resolve().parents[2]


def digest(root: Path) -> str:
    """Names a version of the source."""
    total = hashlib.sha256()
    for name, path in _files(root):
        if name.endswith(".py"):
            total.update(name.encode() + hashlib.sha256(path.read_bytes()).digest())
    return total.hexdigest()[:20]


def pack(root: Path) -> bytes:
    """The packages as a zip file, with the record that gives their version and requirements."""
    parcel = io.BytesIO()
    with zipfile.ZipFile(parcel, "w", zipfile.ZIP_DEFLATED, strict_timestamps=False) as archive:
        for name, path in _files(root):
            archive.write(path, name)
        for installed in metadata.distributions(name=DISTRIBUTION):
            folder = f"fms_islands-{installed.version}.dist-info"
            archive.writestr(f"{folder}/METADATA", installed.read_text("METADATA") or "")
            break
    return parcel.getvalue()


def requirements() -> list[str]:
    """What the running package needs, without its extras."""
    for installed in metadata.distributions(name=DISTRIBUTION):
        return [line for line in installed.requires or [] if not re.search(r"\bextra ==", line)]
    return []


def unmet(needed: list[str]) -> dict[str, str | None]:
    """The requirements that this Python does not meet, each with the version that it has."""
    from packaging.requirements import Requirement  # Ray depends on it

    lacking: dict[str, str | None] = {}
    for line in needed:
        requirement = Requirement(line)
        if requirement.marker is None or requirement.marker.evaluate():
            try:
                version = metadata.version(requirement.name)
            except metadata.PackageNotFoundError:
                lacking[line] = None
            else:
                if not requirement.specifier.contains(version, prereleases=True):
                    lacking[line] = version
    return lacking


def find_or_unpack(wanted: str, parcel: Any) -> Path:
    """A folder with this version: an installed one, whose kernels may be compiled, or a copy."""
    for entry in sys.path:
        root = Path(entry)
        if (root / "islands" / "interface.py").is_file() and digest(root) == wanted:
            return root.resolve()
    cache = Path(os.environ.get("XDG_CACHE_HOME") or "~/.cache") / DISTRIBUTION
    try:
        return _unpack(parcel, cache.expanduser() / wanted)
    except (OSError, RuntimeError):  # no home, or a read-only one
        return _unpack(parcel, Path(tempfile.mkdtemp(prefix="islands-")) / wanted)


def adopt(root: Path) -> None:
    """Import the packages from this folder, whatever else of their names is on the path."""
    sys.path.insert(0, str(root))
    for package in PACKAGES:
        importlib.import_module(package)
    if str(root) in sys.path[1:]:
        del sys.path[0]  # only a copy stays in front, so that its record is the one found


def _unpack(parcel: Any, root: Path) -> Path:
    """The copy stays, so that its kernels are compiled once. Others may be unpacking it too."""
    if not root.is_dir():
        root.parent.mkdir(parents=True, exist_ok=True)
        unfinished = Path(tempfile.mkdtemp(dir=root.parent))
        try:
            zipfile.ZipFile(io.BytesIO(parcel)).extractall(unfinished)
            unfinished.rename(root)
        except OSError:
            shutil.rmtree(unfinished, ignore_errors=True)
            if not root.is_dir():
                raise
    return root


def _files(root: Path) -> list[tuple[str, Path]]:
    found: list[Path] = []
    for package in PACKAGES:
        for folder, subfolders, names in os.walk(root / package):
            subfolders[:] = [name for name in subfolders if name != "__pycache__"]
            found += [Path(folder, name) for name in names if not name.startswith(".")]
    return sorted((path.relative_to(root).as_posix(), path) for path in found)
