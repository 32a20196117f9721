"""Copies this package to a node that lacks it, or has another version of it.

A seed gives the same front only if every island runs the same code. This file runs where the
package cannot be imported yet, so it must import nothing of the package.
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
#: In a submitted job, this environment variable names the subfolder of Ray's working directory
#: with the user's files. They are kept apart, where they cannot hide one of PACKAGES.
WORK_FOLDER_VARIABLE = "ISLANDS_WORK_FOLDER"


def own_root() -> Path:
    """The folder that holds the running packages."""
    return Path(__file__).resolve().parents[2]


def digest(root: Path) -> str:
    """A hash of the Python source under `root`, which identifies a version."""
    total = hashlib.sha256()
    for name, path in _files(root):
        if name.endswith(".py"):
            total.update(name.encode() + hashlib.sha256(path.read_bytes()).digest())
    return total.hexdigest()[:20]


def pack(root: Path) -> bytes:
    """The packages as a zip file, with the metadata that gives their version and requirements."""
    zipped = io.BytesIO()
    with zipfile.ZipFile(zipped, "w", zipfile.ZIP_DEFLATED, strict_timestamps=False) as archive:
        for name, path in _files(root):
            archive.write(path, name)
        for installed in metadata.distributions(name=DISTRIBUTION):
            folder = f"fms_islands-{installed.version}.dist-info"
            archive.writestr(f"{folder}/METADATA", installed.read_text("METADATA") or "")
            break
    return zipped.getvalue()


def requirements() -> list[str]:
    """The running package's dependencies, without those of its extras."""
    for installed in metadata.distributions(name=DISTRIBUTION):
        return [line for line in installed.requires or [] if not re.search(r"\bextra ==", line)]
    return []


def unmet_requirements(needed: list[str]) -> dict[str, str | None]:
    """The requirements that this Python does not meet, each with the installed version, if any."""
    from packaging.requirements import Requirement  # Ray depends on it

    unmet: dict[str, str | None] = {}
    for line in needed:
        requirement = Requirement(line)
        if requirement.marker is None or requirement.marker.evaluate():
            try:
                version = metadata.version(requirement.name)
            except metadata.PackageNotFoundError:
                unmet[line] = None
            else:
                if not requirement.specifier.contains(version, prereleases=True):
                    unmet[line] = version
    return unmet


def find_or_unpack(wanted_digest: str, zipped: Any) -> Path:
    """A folder that holds the packages with this digest.

    An installation on the path is preferred, since its kernels may be compiled already. Otherwise
    the zip file is unpacked into the user's cache folder.
    """
    for entry in sys.path:
        root = Path(entry)
        if (root / "islands" / "__init__.py").is_file() and digest(root) == wanted_digest:
            return root.resolve()
    cache = Path(os.environ.get("XDG_CACHE_HOME") or "~/.cache") / DISTRIBUTION
    try:
        return _unpack(zipped, cache.expanduser() / wanted_digest)
    except (OSError, RuntimeError):  # no home, or a read-only one
        return _unpack(zipped, Path(tempfile.mkdtemp(prefix="islands-")) / wanted_digest)


def import_from(root: Path) -> None:
    """Import the packages from this folder, whatever else of their names is on the path."""
    sys.path.insert(0, str(root))
    for package in PACKAGES:
        importlib.import_module(package)
    if str(root) in sys.path[1:]:
        del sys.path[0]  # only a copy stays in front, so that its metadata is the one found


def _unpack(zipped: Any, root: Path) -> Path:
    """Unpack atomically, since other processes may be doing the same.

    The copy is never removed, so that its kernels are compiled once.
    """
    if not root.is_dir():
        root.parent.mkdir(parents=True, exist_ok=True)
        unfinished = Path(tempfile.mkdtemp(dir=root.parent))
        try:
            zipfile.ZipFile(io.BytesIO(zipped)).extractall(unfinished)
            unfinished.rename(root)
        except OSError:
            shutil.rmtree(unfinished, ignore_errors=True)
            if not root.is_dir():
                raise
    return root


def _files(root: Path) -> list[tuple[str, Path]]:
    """The packages' files in a fixed order, each with its name relative to `root`."""
    found: list[Path] = []
    for package in PACKAGES:
        for folder, subfolders, names in os.walk(root / package):
            subfolders[:] = [name for name in subfolders if name != "__pycache__"]
            found += [Path(folder, name) for name in names if not name.startswith(".")]
    return sorted((path.relative_to(root).as_posix(), path) for path in found)
