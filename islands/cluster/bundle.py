"""The files that go with a job: the user's inputs and code, and this package."""

import io
import json
import os
import zipfile
from pathlib import Path, PurePosixPath
from typing import Any

import tomli_w

from islands.campaigns.file import read_campaign
from islands.cluster import courier, entry
from islands.cluster.on_head import EARLIER, WORK
from islands.engines import shipping
from islands.store.checkpoints import CHECKPOINTS
from islands.store.locations import is_uri
from islands.store.snapshots import SNAPSHOTS
from problems.custom.importing import import_named, is_reference
from problems.custom.packing import uninstalled_modules
from problems.errors import InputError
from problems.shop.paths import user_path

ENTRY, COURIER = "islands_job.py", "islands_courier.py"
LEFT_BEHIND = ("__pycache__", CHECKPOINTS, SNAPSHOTS)


class Bundle:
    """What lies in the working folder keeps its name on the cluster. Each method gives the name."""

    def __init__(self) -> None:
        self.paths: list[str] = []  # the folders from which the user's modules are imported
        self._files: dict[str, Path | bytes] = {}
        self._outside: dict[Path, str] = {}

    def source(self, text: str) -> str:
        """A shop, a plan, a run or a reference to code, as the command takes it."""
        if text.startswith("example:") or is_uri(text):
            return text
        return self.code(text) if is_reference(text) else self.file(user_path(text))

    def file(self, path: Path) -> str:
        """A file, or a folder with all that is in it."""
        if not path.exists():
            raise InputError(f'there is no file or folder "{path}".')
        name = self._name(path)
        if path.is_file():
            self._files[name] = path
        for inner in path.rglob("*"):
            steps = inner.relative_to(path).parts
            if inner.is_file() and not any(s[0] == "." or s in LEFT_BEHIND for s in steps):
                self._files[str(PurePosixPath(name, *steps))] = inner
        return name

    def extra(self, text: str) -> None:
        """What the user's code opens by its name, or imports only later."""
        path = user_path(text)
        if not _absolute(path).is_relative_to(Path.cwd()):
            raise InputError(f'--with "{text}" should be in the working folder, to keep its name.')
        self.file(path)

    def code(self, reference: str) -> str:
        """Whatever importing it loads that is not installed."""
        import_named(reference)
        for module in uninstalled_modules():
            file = Path(str(module.__file__))
            depth = module.__name__.count(".") + (file.name == "__init__.py")
            package = file.parents[depth - 1] if depth else file
            if (root := self._name(file.parents[depth], is_root=True)) not in self.paths:
                self.paths.append(root)
            self.file(package if (package / "__init__.py").is_file() else file)
        source, _, name = reference.rpartition(":")
        return f"{self.file(user_path(source))}:{name}" if source.endswith(".py") else reference

    def algorithms(self, text: str) -> str:
        return ",".join(
            self.code(each.strip()) if ":" in each else each for each in text.split(",")
        )

    def campaign(self, path: Path) -> str:
        """The file is written anew, with the names that its shops and code have on the cluster."""
        described, name = read_campaign(path), self._name(path)
        document = described.model_dump(exclude_unset=True)
        for shop, written in zip(described.shops, document["shops"], strict=True):
            if (file := shop.file(path.parent)) is not None:
                written["shop"] = "../" * name.count("/") + self.file(file)
        for written in document.get("algorithms", ()):
            written["algorithm"] = self.algorithms(written["algorithm"])
        self._files[name] = tomli_w.dumps(document).encode()
        return name

    def zipped(self, order: dict[str, Any], earlier: Path | None) -> bytes:
        root = shipping.own_root()
        order = {**order, "paths": self.paths, "digest": shipping.digest(root)}
        files: dict[str, Path | bytes] = {
            ENTRY: Path(entry.__file__),
            f"{entry.SHIPPING}.py": Path(shipping.__file__),
            entry.PARCEL: shipping.pack(root),
            entry.ORDER: json.dumps(order).encode(),
            **{f"{WORK}/{name}": content for name, content in self._files.items()},
        }
        return _zipped(files, earlier)

    def _name(self, path: Path, is_root: bool = False) -> str:
        path = _absolute(path)
        if path.is_relative_to(Path.cwd()):
            return path.relative_to(Path.cwd()).as_posix()
        folder = path if is_root else path.parent
        for known, name in self._outside.items():
            if folder.is_relative_to(known):
                return str(PurePosixPath(name, *path.relative_to(known).parts))
        self._outside[folder] = f"outside-{len(self._outside) + 1}"
        return self._name(path, is_root)


def courier_bundle(job: str, folder: str | None) -> bytes:
    errand = json.dumps({"job": job, "folder": folder}).encode()
    return _zipped({COURIER: Path(courier.__file__), courier.ERRAND: errand}, None)


def _zipped(files: dict[str, Path | bytes], earlier: Path | None) -> bytes:
    content = io.BytesIO()
    try:
        with zipfile.ZipFile(content, "w", zipfile.ZIP_DEFLATED, strict_timestamps=False) as bundle:
            for name, file in files.items():
                bundle.writestr(name, file.read_bytes() if isinstance(file, Path) else file)
            if earlier is not None:
                courier.pack(earlier, bundle, EARLIER)
    except OSError as error:
        raise InputError(f'"{error.filename}" cannot be read: {error.strerror}.') from None
    return content.getvalue()


def _absolute(path: Path) -> Path:
    """A link keeps its own name, which may be the shop's."""
    return Path(os.path.normpath(path.parent.resolve() / path.name))
