"""The shops that come with the package: `example:NAME`, templates, and random test beds."""

from pathlib import Path

from problems.errors import unknown

FOLDER = Path(__file__).parent


def example_names() -> list[str]:
    return sorted(path.stem for path in FOLDER.glob("*.json"))


def example_path(name: str) -> Path:
    """The JSON file of an example. An unknown name raises an error that lists the known ones."""
    if name not in example_names():
        raise unknown("example", name, example_names())
    return FOLDER / f"{name}.json"
