"""A column or setting is declared once, and everything else follows from that declaration."""

import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from problems.shop.schema import SETTINGS
from problems.shop.schema.settings import Settings

ROOT = Path(__file__).parents[2]
#: By the line of the schema that they go in front of, new declarations with each type of cell.
DECLARATIONS = {
    "    agv_capacity:": [
        'shift: Annotated[float, Column("number", "Hours.", aliases=("Schicht",))] = Field(8, gt=0)'
    ],
    "    plant:": [
        'manned: Annotated[Flags, Column("flag", "Has an operator.")]',
        'skills: Annotated[tuple[tuple[str, ...], ...], Column("names", "What it takes.")]',
    ],
    "    first_operation:": [
        'urgency: Annotated[Floats, Column("number", "How urgent it is.", aliases=("Urge",),'
        " range=COUNT, default=1)]",
        "first_avoid: Indices",
        'avoid: Annotated[Indices, Column("names", "Not on these.", refers_to="machines")]',
    ],
    "    first_tool:": [
        'rework: Annotated[Floats, Column("number", "Time to redo.", default="time")]',
        'material: Annotated[tuple[str, ...], Column("name", "Its material.")]',
        'partner: Annotated[Indices, Column("name", "A second machine.", refers_to="machines")]',
    ],
}


def test_every_setting_is_declared():
    assert list(SETTINGS) == [*Settings.model_fields, "down", "without"]


@pytest.fixture(scope="module")
def seen(tmp_path_factory):
    """What new_columns.py observes in a copy of the package whose only edit is in the schema."""
    folder = tmp_path_factory.mktemp("copy")
    shutil.copytree(ROOT / "problems", folder / "problems", ignore=shutil.ignore_patterns("*.nb?"))
    for anchor, lines in DECLARATIONS.items():
        files = (folder / "problems/shop/schema").glob("*.py")
        (file,) = (each for each in files if anchor in each.read_text("utf-8"))
        added = "".join(f"    {line}\n" for line in lines)
        file.write_text(file.read_text("utf-8").replace(anchor, added + anchor), "utf-8")
    output = subprocess.check_output(
        [sys.executable, "-m", "tests.shop.new_columns"],
        cwd=folder,
        env=os.environ | {"PYTHONPATH": os.pathsep.join([str(folder), str(ROOT)])},
        timeout=120,
    )
    return json.loads(output)


@pytest.mark.slow
class TestNewColumns:
    @pytest.mark.parametrize("source", ["records", "frames", "json", "csv", "xlsx"])
    def test_are_read_from_each_format_and_kept_on_the_shop(self, seen, source):
        assert seen["read"][source] == {
            "shift": 7.5,
            "manned": [True, False, False],
            "skills": [["turn", "fine mill"], [], []],
            "urgency": [3, 1],
            "first_avoid": [0, 2, 2],
            "avoid": [1, 2],
            "rework": [4, 9, 2, 5],  # in shop order, in which the first two rows are swapped
            "material": ["", "steel", "", "007"],
            "partner": [-1, -1, 1, -1],
        }
        assert not seen["writable"]

    def test_have_their_defaults_when_absent(self, seen):
        assert seen["absent"] == {
            "shift": 8,
            "manned": [False] * 3,
            "skills": [[]] * 3,
            "urgency": [1] * 3,
            "first_avoid": [0] * 4,
            "avoid": [],
            "rework": seen["absent_times"],
            "material": [""] * 13,
            "partner": [-1] * 13,
        }
        assert seen["absent_headers"] == ["part", "quantity"]

    def test_are_checked_with_the_place_of_each_fault(self, seen):
        assert sorted(fault.removeprefix("bad.xlsx, sheet ") for fault in seen["faults"]) == [
            'machines, row 2: manned must be true or false, not "maybe".',
            'operations, row 2: partner "Sav" is not in machines. Did you mean "Saw"?',
            "operations, row 2: rework must not be negative, but is -1.",
            'parts, row 2: machine "X" is not in machines.',
            "parts, row 2: urgency must be a whole number, 0 or more, but is 1.5.",
            'settings, row 3: shift should be greater than 0, but is "-0.5".',
        ]

    def test_are_carried_through_omitting(self, seen):
        # Saw is down: it leaves the list of machines to avoid, and is nobody's partner.
        assert seen["omitted"] == {
            "shift": 7.5,
            "manned": [True, False],
            "skills": [["turn", "fine mill"], []],
            "urgency": [3],
            "first_avoid": [0, 1],
            "avoid": [1],
            "rework": [4, 9, 2],
            "material": ["", "steel", ""],
            "partner": [-1, -1, -1],
        }

    @pytest.mark.parametrize("target", ["out.json", "out.xlsx", "out", "tables()"])
    def test_are_written(self, seen, target):
        assert seen["written"][target] == seen["read"]["records"]

    def test_are_in_the_template(self, seen):
        assert {"manned", "skills"} < set(seen["template"]["machines"])
        assert seen["template"]["parts"][2:4] == ["urgency", "avoid"]
        assert {"rework", "material", "partner"} < set(seen["template"]["operations"])
        assert "shift,8,Hours." in seen["template_settings"]
        assert "How urgent it is." in seen["template_notes"]

    def test_are_in_the_docs(self, seen):
        assert {
            "| urgency | a whole number, 0 or more | 1 | | How urgent it is. |",
            "| manned | true or false | false | | Has an operator. |",
            "| rework | a number, 0 or more | the time | | Time to redo. |",
            "| partner | a name in machines | none | | A second machine. |",
            "| shift | a number above 0 | 8 | | Hours. |",
        } < set(seen["docs"].splitlines())
        assert "`due`, `urgency`, `first_avoid`, `avoid`, `first_operation`" in seen["docs"]
