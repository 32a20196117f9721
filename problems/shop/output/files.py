"""Putting files in place whole, and never over a user's own unless told to."""

import os
import uuid
from collections.abc import Mapping
from pathlib import Path

from problems.errors import InputError
from problems.shop.faults import Place
from problems.shop.paths import user_path


def is_folder(file: str | os.PathLike[str]) -> bool:
    """Whether a name stands for a folder: it is one, ends in a slash, or has no extension."""
    path = user_path(file)
    return os.fspath(file).endswith(("/", os.sep)) or path.is_dir() or not path.suffix


def check_free(path: Path, overwrite: bool) -> None:
    if path.is_dir():
        raise InputError(f"{Place(str(path))} is a folder. Choose another name.")
    if path.exists() and (not path.is_file() or (path.stat().st_size and not overwrite)):
        raise InputError(
            f"{Place(str(path))} exists already. Choose another name, or replace it with "
            "--force (overwrite=True in Python)."
        )


def write_files(contents: Mapping[Path, bytes | None], overwrite: bool) -> list[Path]:
    """Write each file, or remove it where its content is None. Nothing changes on a refusal."""
    drafts: dict[Path, Path] = {}
    try:
        for path in contents:
            check_free(path, overwrite)
        for path, content in contents.items():
            if content is not None:
                path.parent.mkdir(parents=True, exist_ok=True)
                drafts[path] = path.resolve().with_name(f".{uuid.uuid4().hex}.tmp")
                drafts[path].write_bytes(content)
        for path in contents:
            if path in drafts:
                drafts[path].replace(path.resolve())
            else:
                path.unlink(missing_ok=True)
    except OSError as error:
        raise InputError(f"{Place(str(path))} cannot be written: {error.strerror}.") from None
    finally:
        for draft in filter(os.path.exists, drafts.values()):
            draft.unlink()
    return list(drafts)
