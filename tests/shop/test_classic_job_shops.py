"""The classic job shop format and Taillard's layout, and how they are told from .fjs files."""

import pytest

from problems.errors import InputError
from problems.shop.faults import ShopWarning
from problems.shop.reader import read_shop
from tests.outside import outside
from tests.shop.samples import document_of

pytestmark = pytest.mark.filterwarnings(
    "error::problems.shop.faults.ShopWarning", "ignore::problems.shop.faults.ShopNote"
)

CLASSIC = "2 3\n0 15 2 16 1 17\n2 18 1 0 0 19\n"
ROUTES = {"J1": [("M1", 15), ("M3", 16), ("M2", 17)], "J2": [("M3", 18), ("M2", 0), ("M1", 19)]}
TITLE = "Nb of jobs, Nb of Machines, Time seed, Machine seed, Upper bound, Lower bound\n"
BARE = "2 3\n15 16 17\n18 0 19\n1 3 2\n3 2 1\n"
LABELLED = "  2  3 123456 654321 53 48\nTimes\n15 16 17\n18 0 19\nMachines\n1 3 2\n3 2 1\n"
LIBRARY = f" +++++\n\n instance tiny\n\n +++++\n A 2x3 instance (Table 1)\n{CLASSIC} +++++\n"
# As .fjs, each job is one operation of 5 or 7 on M1 or M2. As pairs, each job has two operations.
EITHER = "2 3\n1 1 1 5\n1 1 2 7\n"


def saved(folder, text, name="shop.txt"):
    (folder / name).write_bytes(text.encode())
    return folder / name


def routes_of(path):
    routes = {}
    for row in document_of(path)["operations"]:
        routes.setdefault(row["part"], []).append((row["machine"], row["time"]))
    return routes


def error_of(path):
    with pytest.raises(InputError) as caught:
        read_shop(path)
    return str(caught.value)


@pytest.mark.parametrize("name", ["shop", "shop.jss", "shop.fjs"])
@pytest.mark.parametrize(
    "text",
    [
        CLASSIC,
        "\ufeff# tiny\r\n2\t3\r\n\r\n 0 15 2 16.0 1 17 -1 -1\r\n2 18 1 0 0 19 -1 -1",
        "2 3\n1 15 3 16 2 17\n3 18 2 0 1 19\n",
        f"2x3 instance of our own\n{CLASSIC}",
        LIBRARY,
        BARE,
        "2 3\n15 16 17\n18 0 19\n0 2 1\n2 1 0\n",
        LABELLED,
        TITLE + LABELLED,
        TITLE + LABELLED.replace("Times\n", "").replace("Machines\n", ""),
        TITLE + LABELLED.replace("Times", "TIMES :"),
    ],
)
def test_layouts_of_one_shop(tmp_path, text, name):
    assert routes_of(saved(tmp_path, text, name)) == ROUTES


def test_jobs_may_skip_and_revisit_machines(tmp_path):
    path = saved(tmp_path, "2 4\n0 5 2 6 0 7.5 -1 -1\n2 8\n")
    assert routes_of(path) == {"J1": [("M1", 5), ("M3", 6), ("M1", 7.5)], "J2": [("M3", 8)]}
    shop = read_shop(path)
    assert (shop.kind, shop.machines.names) == ("scheduling", ("M1", "M2", "M3", "M4"))


@pytest.mark.parametrize("name", ["shop.txt", "shop.fjs"])
def test_a_file_that_fits_both_is_fjs_with_a_warning(tmp_path, name):
    with pytest.warns(ShopWarning, match=r"also a classic job shop with 4 operations.* \.jss"):
        assert routes_of(saved(tmp_path, EITHER, name)) == {"J1": [("M1", 5)], "J2": [("M2", 7)]}


def test_the_name_or_the_header_settles_the_doubt(tmp_path):
    assert routes_of(saved(tmp_path, EITHER, "shop.JSS"))["J2"] == [("M2", 1), ("M3", 7)]
    assert routes_of(saved(tmp_path, EITHER.replace("2 3", "2 3 1")))["J2"] == [("M2", 7)]


def test_an_fjs_file_named_jss_is_still_read(tmp_path):
    with pytest.warns(ShopWarning, match="despite its name.* line 2"):
        path = saved(tmp_path, "1 2\n2 1 1 5 1 2 6\n", "shop.jss")
        assert routes_of(path) == {"J1": [("M1", 5), ("M2", 6)]}


def test_a_damaged_fjs_file_does_not_pass_for_classic_in_silence(tmp_path):
    text = "2 3\n1 1 1 5\n2 1 1 5 1 2\n"  # The last time is lost, which leaves pairs.
    message = error_of(saved(tmp_path, text, "shop.fjs"))
    assert "line 3: the line ends before a time" in message and ".jss" in message
    with pytest.warns(ShopWarning, match="may be a damaged .fjs file.* line 3"):
        assert len(routes_of(saved(tmp_path, text))["J2"]) == 3


def test_a_machine_listed_twice_rules_out_fjs(tmp_path):
    with pytest.warns(ShopWarning, match="read as a classic job shop"):
        assert len(routes_of(saved(tmp_path, "1 3\n1 2 1 5 1 6\n"))["J1"]) == 3


@pytest.mark.parametrize(
    ("text", "cause", "layout"),
    [
        (CLASSIC.replace(" 19", ""), "line 3: the line has 5 numbers", "classic"),
        (CLASSIC.replace("2 18", "7 18"), "line 3: machine 7 is not among the 3", "classic"),
        (CLASSIC.replace("2 18", "3 18"), "line 3: machine 3 is not among the 3", "classic"),
        (CLASSIC.replace("16", "l6"), "line 2: the time of operation 2 must be", "classic"),
        (CLASSIC.replace("16", "-16"), "line 2: the time of operation 2 must be", "classic"),
        (CLASSIC.replace("2 3", "3 3"), "line 3: the file ends here, 1 line short", "classic"),
        (CLASSIC.replace("2 3", "1 3"), "line 3: the header announces 1 job,", "classic"),
        (CLASSIC.replace("2 3", "2 3 53"), 'line 1: "53" is left over', "classic"),
        ("2 3\n0 5 -1 -1\n-1 -1\n", "line 3: the job has no operations", "classic"),
        (BARE.replace(" 17", ""), "line 2: this line of times has 2 numbers", "Taillard"),
        (BARE.replace("3 2 1", "3 2 2"), "line 5: machine 2 appears twice", "Taillard"),
        (BARE.replace("3 2 1", "3 2 0"), "line 5: machine 0 is not among", "Taillard"),
        (BARE.removesuffix("3 2 1\n"), "line 4: the file ends here, 1 line short", "Taillard"),
        (LABELLED.replace("18 0 19\n", ""), "line 4: the times above take 1 line", "Taillard"),
        (TITLE + LABELLED.replace("16", "x"), "line 4: the time of operation 2", "Taillard"),
        ("2 3\n2 1 1 15 1 2 16\n2 1 1 17 1 2 18 9\n", 'line 3: "9" is left over', ".fjs"),
    ],
)
def test_damage_is_named_in_the_likely_format(tmp_path, text, cause, layout):
    message = error_of(saved(tmp_path, text))
    assert cause in message and layout in message
    assert "\n" not in message


def test_an_unclear_file_gets_the_fault_of_each_reading(tmp_path):
    text = "1 3\n2 1 1 5 1\n"
    message = error_of(saved(tmp_path, text))
    assert "line 2: as an .fjs file, the line ends before a machine of operation 2" in message
    assert "line 2: as a classic job shop, the line has 5 numbers" in message
    assert ".fjs" not in error_of(saved(tmp_path, text, "shop.jss"))


@pytest.mark.parametrize(
    ("text", "line"), [(TITLE + LABELLED, 9), (LABELLED, 8), (BARE, 6), (CLASSIC, 4), (LIBRARY, 13)]
)
def test_several_instances_are_refused(tmp_path, text, line):
    message = error_of(saved(tmp_path, text * 3))
    assert f"line {line}: " in message and "instance" in message


def test_a_damaged_header(tmp_path):
    message = error_of(saved(tmp_path, CLASSIC.replace("2 3", "2 x")))
    assert "line 1: the number of machines must be a whole number" in message


def test_a_title_alone(tmp_path):
    assert "line 1: the file ends before the numbers" in error_of(saved(tmp_path, TITLE))


@pytest.mark.parametrize("job", ["0 15 1 16\n", "0 15 -1 -1\n"])
def test_a_file_that_seems_cut_short_gets_a_warning(tmp_path, job):
    with pytest.warns(ShopWarning, match="line 6: only this job .* cut short"):
        assert routes_of(saved(tmp_path, f"5 2\n{job * 4}0 15"))["J5"] == [("M1", 15)]


@pytest.mark.parametrize(
    ("name", "cause"), [("a.tsv", '"operations" is missing'), ("a.txt", "not a shop")]
)
def test_a_table_of_numbers_is_no_benchmark(tmp_path, name, cause):
    assert cause in error_of(saved(tmp_path, "machine\tcapacity\n1\t480\n2\t480\n", name))


@pytest.mark.parametrize(
    ("name", "sizes"),
    [
        ("lawrence/la01.txt", (10, 5, 50)),
        ("job-shops/ta41js.txt", (30, 20, 600)),
        ("job-shops/bel00.txt", (792, 48, 5372)),
        ("job-shops/dct-short-1000-10000-1.txt", (2882, 1000, 10_000)),
    ],
)
def test_public_files(name, sizes):
    shop = read_shop(outside("public") / name)
    assert tuple(len(t.names) for t in (shop.parts, shop.machines, shop.operations)) == sizes
