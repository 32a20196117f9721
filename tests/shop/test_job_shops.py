"""The benchmark formats: .fjs files and precedence graphs."""

import pytest

from problems.errors import InputError
from problems.shop.reader import read_shop
from tests.outside import outside
from tests.shop.samples import content_of, document_of

FJS = "2 3 1.5\n2 2 1 5 3 0 1 2 4\n1 1 1 7\n"


def saved(folder, text, name="shop.fjs"):
    (folder / name).write_bytes(text.encode())
    return folder / name


def test_an_fjs_file(tmp_path):
    shop = document_of(saved(tmp_path, FJS))
    assert shop["settings"] == {"kind": "scheduling", "name": "shop"}
    assert shop["parts"] == [{"part": "J1", "quantity": 1}, {"part": "J2", "quantity": 1}]
    assert [tuple(row.values()) for row in shop["operations"]] == [
        ("J1", "1", "M1", 5),
        ("J1", "1", "M3", 0),
        ("J1", "2", "M2", 4),
        ("J2", "1", "M1", 7),
    ]


@pytest.mark.parametrize(
    "text",
    [
        "2 3\n2 2 0 5 2 0 1 1 4\n1 1 0 7",
        "\ufeff2\t3\t99 extra\r\n\r\n 2  2 3 0 1 5.0 1 2 4 \r\n1 1 1 7\r\n\r\n",
        "# two jobs\r2 3\r2 2 1 5 3 0 1 2 4\r1 1 1 7 # the last\r",
    ],
)
def test_dialects(tmp_path, text):
    assert content_of(saved(tmp_path, text, "shop.txt")) == content_of(saved(tmp_path, FJS))


def test_a_precedence_graph(tmp_path):
    text = "# a fork and a loner\n4 2 2\n0 2\n0 3\n1 0 5\n1 1 6\n2 0 7 1 8\n1 1 9\n"
    shop = document_of(saved(tmp_path, text, "graph"))
    assert shop["settings"]["flow"] == "parallel"
    assert [(row["part"], row["time"]) for row in shop["operations"]] == [
        *[("J1", time) for time in (5, 7, 8, 9)],
        ("J2", 6),
    ]
    assert [tuple(row.values()) for row in shop["precedence"]] == [
        ("J1", "1", "2"),
        ("J1", "1", "3"),
    ]


def test_a_graph_without_arcs(tmp_path):
    assert read_shop(saved(tmp_path, "2 0 1\n1 0 5\n1 0 6\n", "graph")).parts.names == ("J1", "J2")


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("2 3\n1 1 1 5\n\n1 1 1 7 1\n", 'line 4: "1" is left over'),
        ("1 3\n2 1 1 5 1 2\n", "line 2: the line ends before a time of operation 2"),
        ("2 3\n1 1 1 5\n", "line 2: the file ends here, 1 line short"),
        ("1 3\n1 1 1 5\n1 1 1 5\n", "line 3: the header announces 1 job,"),
        ("1 3\n1 2 0 5 3 5\n", "line 2: machine 3 is not among the 3 of the header, 0 to 2"),
        ("1 3\n1 2 1 5 1 6\n", "line 2: .* is repeated from line 2"),
        ("1 3\n1 1 1 -5\n", "line 2: time must not be negative"),
        ("1 3\n2 0 1 1 5\n", "line 2: the number of machines of operation 1 must be at least 1"),
        ("1 999999999\n1 1 1 5\n", "line 1: the number of machines must be at most 2,000"),
        ("2 2 1\n0 1\n1 0\n1 0 5\n1 0 6\n", "line 3: .* has a cycle"),
        ("2 1 1\n0 2\n1 0 5\n1 0 6\n", "line 2: an arc's operation must be at most 1"),
    ],
)
def test_damage_is_named_by_line(tmp_path, text, cause):
    with pytest.raises(InputError, match=cause):
        read_shop(saved(tmp_path, text))


def test_public_files():
    folder = outside("public")
    twins = [("zero_based_2header_mk01.txt", "Mk01"), ("crlf_no_final_newline_Mk8.fjs", "Mk08")]
    for dialect, usual in twins:
        expected = content_of(folder / "brandimarte" / f"{usual}.fjs")
        assert content_of(folder / "dialects" / dialect) == expected
    assert len(read_shop(folder / "yfjs" / "YFJS03").parts.names) == 6
    with pytest.raises(InputError, match="line 11"):
        read_shop(folder / "dialects" / "DAMAGED_orb7_HurinkSdata63.fjs")
