"""A job's zipped working directory: its entry point, this package, and the user's files."""

import io
import json
import os
import zipfile
from pathlib import Path, PurePosixPath
from typing import Any

import tomli_w

from islands.campaigns.file import read_campaign
from islands.cluster import entry_point, head_disk
from islands.engines import package_copy
from islands.runs.checkpoints import CHECKPOINTS
from islands.runs.locations import is_uri
from islands.runs.snapshots import SNAPSHOTS
from problems.custom.importer import import_named, is_reference
from problems.custom.portable_code import uninstalled_modules
from problems.errors import InputError
from problems.files import user_path

#: The name of the entry point on the cluster.
ENTRY_SCRIPT = "islands_job.py"
#: The subfolders that are left out of a folder that is sent as input.
EXCLUDED = ("__pycache__", CHECKPOINTS, SNAPSHOTS)


class Bundle:
    """Collects the user's files for a job. The `add_` methods return their names on the cluster.

    A file in the current folder keeps its relative path. Others go into folders named outside-N.
    """

    def __init__(self) -> None:
        self.paths: list[str] = []  # the folders from which the user's modules are imported
        self._files: dict[str, Path | bytes] = {}
        self._outside: dict[Path, str] = {}

    def add_input(self, text: str) -> str:
        """Add a shop, a plan, a run or a reference to code. Examples and URIs need no files."""
        if text.startswith("example:") or is_uri(text):
            return text
        return self.add_code(text) if is_reference(text) else self.add_path(user_path(text))

    def add_path(self, path: Path) -> str:
        """Add a file, or a folder with all that is in it."""
        if not path.exists():
            raise InputError(f'there is no file or folder "{path}".')
        name = self._name(path)
        if path.is_file():
            self._files[name] = path
        for inner in path.rglob("*"):
            steps = inner.relative_to(path).parts
            if inner.is_file() and not any(s[0] == "." or s in EXCLUDED for s in steps):
                self._files[str(PurePosixPath(name, *steps))] = inner
        return name

    def add_with_path(self, text: str) -> None:
        """Add a --with path: something that the user's code opens by name, or imports late."""
        path = user_path(text)
        if not _absolute(path).is_relative_to(Path.cwd().resolve()):
            raise InputError(f'--with "{text}" should be in the working folder, to keep its name.')
        self.add_path(path)

    def add_code(self, reference: str) -> str:
        """Import "module:name", and add every loaded module that is not installed."""
        import_named(reference)
        for module in uninstalled_modules():
            file = Path(str(module.__file__))
            depth = module.__name__.count(".") + (file.name == "__init__.py")
            package = file.parents[depth - 1] if depth else file
            if (root := self._name(file.parents[depth], is_root=True)) not in self.paths:
                self.paths.append(root)
            self.add_path(package if (package / "__init__.py").is_file() else file)
        source, _, name = reference.rpartition(":")
        return f"{self.add_path(user_path(source))}:{name}" if source.endswith(".py") else reference

    def add_algorithms(self, text: str) -> str:
        """Add the code of the user's own algorithms in a comma-separated list."""
        return ",".join(
            self.add_code(each.strip()) if ":" in each else each for each in text.split(",")
        )

    def add_campaign(self, path: Path) -> str:
        """Add a campaign's shops and code, and its file, rewritten with their new names."""
        campaign, name = read_campaign(path), self._name(path)
        document = campaign.model_dump(exclude_unset=True)
        for shop, written in zip(campaign.shops, document["shops"], strict=True):
            if (file := shop.file(path.parent)) is not None:
                written["shop"] = "../" * name.count("/") + self.add_path(file)
        for settings in (each.get("settings", {}) for each in (document, *document["shops"])):
            if "columns" in settings:
                sent = self.add_path(path.parent / str(settings["columns"]))
                settings["columns"] = "../" * name.count("/") + sent
        for written in document.get("algorithms", ()):
            written["algorithm"] = self.add_algorithms(written["algorithm"])
        self._files[name] = tomli_w.dumps(document).encode()
        return name

    def zipped(self, spec: dict[str, Any], previous: Path | None) -> bytes:
        """The working directory for a job spec. `previous` is the folder of the results so far."""
        root = package_copy.own_root()
        spec = {**spec, "paths": self.paths, "digest": package_copy.digest(root)}
        files: dict[str, Path | bytes] = {
            ENTRY_SCRIPT: Path(entry_point.__file__),
            f"{entry_point.PACKAGE_COPY_MODULE}.py": Path(package_copy.__file__),
            entry_point.PACKAGE_FILE: package_copy.pack(root),
            entry_point.SPEC_FILE: json.dumps(spec).encode(),
        }
        for name, content in self._files.items():
            files[f"{entry_point.WORK_FOLDER}/{name}"] = content
        return zipped(files, previous)

    def _name(self, path: Path, is_root: bool = False) -> str:
        """A path's name on the cluster. `is_root` is for a folder of the import path."""
        path, here = _absolute(path), Path.cwd().resolve()  # a mapped drive resolves to its share
        if path.is_relative_to(here):
            return path.relative_to(here).as_posix()
        folder = path if is_root else path.parent
        for known, name in self._outside.items():
            if folder.is_relative_to(known):
                return str(PurePosixPath(name, *path.relative_to(known).parts))
        self._outside[folder] = f"outside-{len(self._outside) + 1}"
        return self._name(path, is_root)


def zipped(files: dict[str, Path | bytes], previous: Path | None = None) -> bytes:
    """A working directory with these files, and with any folder of the results so far."""
    content = io.BytesIO()
    try:
        with zipfile.ZipFile(content, "w", zipfile.ZIP_DEFLATED, strict_timestamps=False) as bundle:
            for name, file in files.items():
                bundle.writestr(name, file.read_bytes() if isinstance(file, Path) else file)
            if previous is not None:
                head_disk.zip_folder(previous, bundle, entry_point.PREVIOUS_FOLDER)
    except OSError as error:
        raise InputError(f'"{error.filename}" cannot be read: {error.strerror}.') from None
    return content.getvalue()


def _absolute(path: Path) -> Path:
    """Resolve all but the last part: a link keeps its own name, which may be the shop's."""
    return Path(os.path.normpath(path.parent.resolve() / path.name))
