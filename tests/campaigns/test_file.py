import pytest

from islands import InputError
from islands.campaigns.file import read_campaign
from islands.campaigns.planned_runs import expand_runs

SHOP = 'shops = ["example:m3o10"]\n'


def planned_runs(tmp_path, text):
    path = tmp_path / "c.toml"
    path.write_text(text, "utf-8-sig")
    return expand_runs(read_campaign(path), path)


def test_the_more_specific_level_wins_and_settings_go_where_they_belong(tmp_path):
    planned = planned_runs(
        tmp_path,
        """
        seeds = [7]
        evaluations = 1e3
        settings = {population = 10, spea.mutation_rate = 0.5, migration.source = "ring"}
        shops = ["example:m3o10", {shop = "example:m4o20", time = "2s", settings.population = 20}]
        algorithms = [
            "spea", {algorithm = "emoga,moma", evaluations = 5, vary.population = [30, 40]}
        ]
        """,
    )
    keys = ("evaluations", "time", "islands")
    assert [(run.algorithm, *map(run.options.get, keys)) for run in planned[3:]] == [
        ("spea", None, 2, 1),
        ("emoga,moma population=30", 5, None, 2),
        ("emoga,moma population=40", 5, None, 2),
    ]
    assert [run.options["settings"]["population"] for run in planned] == [10, 30, 40, 20, 30, 40]
    assert ["spea.mutation_rate" in run.options["settings"] for run in planned[:2]] == [True, False]
    assert planned[0].options["evaluations"] == 1000
    assert len({run.folder for run in planned}) == 6


def test_shop_files_are_named_from_the_campaign_file(tmp_path):
    path = tmp_path / "c.toml"
    path.write_text('shops = ["a/s.xlsx", "example:m3o10", {generate = {}}]')
    files = [entry.file(tmp_path) for entry in read_campaign(path).shops]
    assert files == [tmp_path / "a/s.xlsx", None, None]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("shops = [", "not TOML"),
        ("seeds = 3", '"shops" is missing'),
        (SHOP + "seed = 3", 'unknown key "seed". Did you mean "seeds"'),
        (SHOP + "seeds = 0", "seeds: give a count from 1"),
        (SHOP + "seeds = [1, 1]", "seed 1 is listed twice"),
        (SHOP + "format_version = 2", "format_version"),
        (SHOP + 'time = "soon"', 'time "soon"'),
        (SHOP + "evaluations = 0.5", "whole number"),
        (SHOP + "settings.population = [1]", "settings, population: should be a single"),
        (SHOP + "settings.migration.sauce = 1", 'Did you mean "migration.source"'),
        (SHOP + 'algorithms = ["emgoa"]', 'on shop "m3o10": unknown algorithm "emgoa"'),
        (SHOP + 'algorithms = ["spea", "spea"]', 'two algorithms are called "spea"'),
        (SHOP + 'algorithms = [{algorithm = "spea", kind = "x"}]', "entry 1: unknown key"),
        (SHOP + 'algorithms = [{algorithm = "spea", vary.population = [-1]}]', "population=-1"),
        (SHOP + 'algorithms = [{algorithm = "spea", vary.flow = ["lot"]}]', "changes the shop"),
        (SHOP + 'seeds = 100000\nalgorithms = ["spea", "emoga"]', "up to 100,000 runs"),
        (SHOP + "fitness.flow_time = 1", "production shops have no fitness"),
        ('shops = ["example:m3o10", "example:m3o10"]', "entry 2: two shops are called"),
        ('shops = ["gone.json"]', "shops, entry 1: .*gone.json"),
        ("shops = [{name = 'x'}]", "give either shop"),
        ('shops = [{shop = "example:m3o10", optimum.flowtime = 1}]', 'mean "flow_time"'),
        ("shops = [{generate.machines = 3}]", "generate needs a kind"),
        ('kind = "loading"\nshops = [{generate.machine = 3}]', 'Did you mean "machines"'),
        ('kind = "loading"\nshops = [{generate.parts = "3"}]', "parts should be a valid integer"),
    ],
)
def test_a_fault_is_named_before_any_run(tmp_path, text, message):
    with pytest.raises(InputError, match=rf"c\.toml: .*{message}"):
        planned_runs(tmp_path, text)


def test_a_columns_file_is_named_from_the_campaign_file(tmp_path):
    (tmp_path / "a.csv").write_text("part,GAMNG,operation,Work Center,time\nW1,3,10,Saw,2")
    (tmp_path / "columns.csv").write_text("header,meaning\nGAMNG,quantity")
    shop = '[[shops]]\nshop = "a.csv"\nkind = "scheduling"\nsettings.columns = "columns.csv"'
    (run,) = planned_runs(tmp_path, f"seeds = 1\nevaluations = 100\n{shop}")
    assert run.instance.problem.shop.durations().tolist() == [6]
