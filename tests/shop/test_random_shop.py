"""Random shops have the size asked for, are feasible, and depend only on their seed."""

import numpy as np
import pytest

from islands.analysis.overview import overview
from problems.catalog import KINDS, kind_named
from problems.errors import InputError
from problems.examples.random_shop import random_shop
from problems.shop.model import shop_tables
from problems.shop.writer import shop_to_json

pytestmark = pytest.mark.filterwarnings("error::problems.shop.faults.ShopWarning")


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("tight", [False, True])
@pytest.mark.parametrize(("machines", "operations"), [(1, 1), (4, 30), (12, 200)])
def test_random_shops(kind, tight, machines, operations):
    options = {"machines": machines, "operations": operations, "tight": tight}
    shop = random_shop(kind, seed=3, **options)
    assert (len(shop.machines.names), len(shop.operations.names)) == (machines, operations)
    assert not kind_named(kind).obstacles(shop)
    tables = shop_tables(shop)
    again = random_shop(kind, seed=3, **options)
    assert (again.settings, shop_tables(again)) == (shop.settings, tables)
    assert shop_tables(random_shop(kind, **options))["operations"] != tables["operations"]


def test_a_tight_shop_overloads_an_average_plan():
    shares = [
        overview(random_shop("production", machines=10, parts=40, tight=tight))["capacity"]
        for tight in (False, True)
    ]
    assert shares[0]["average_share"] < 1 < shares[1]["average_share"]


@pytest.mark.parametrize(
    "sizes", [{"machines": 0}, {"parts": 5, "operations": 4}, {"parts": 200_000}, {"seed": -1}]
)
def test_impossible_sizes(sizes):
    with pytest.raises(InputError):
        random_shop("production", **sizes)


def test_a_random_shop_takes_numpy_numbers():
    shop = random_shop("production", machines=np.int32(3), seed=np.arange(5)[4])
    assert shop_to_json(shop) == shop_to_json(random_shop("production", machines=3, seed=4))
