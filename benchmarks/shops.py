"""The shops of the benchmarks, by name. A clone has or generates all but the public ones."""

from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

import islands

PAPER_SHOPS = Path(__file__).parents[1] / "examples" / "papers" / "shops"
SUFFIXES = ("", ".fjs", ".txt", ".json")  # of the public files
LOADING = [f"p{parts}m{machines}" for parts in (8, 10, 16, 18, 24, 26) for machines in (4, 5)]

#: The arguments of `islands.random_shop`. A name counts machines (m), operations (o) and parts (k).
GENERATED: dict[str, dict[str, Any]] = {
    "m10o200": {"kind": "production", "machines": 10, "operations": 200},
    "m10o200-tight": {"kind": "production", "machines": 10, "operations": 200, "tight": True},
    "m20o1000-tight": {"kind": "production", "machines": 20, "operations": 1000, "tight": True},
    "m5o100-defects": {"kind": "inspection", "machines": 5, "operations": 100},
    "m10o200-defects": {"kind": "inspection", "machines": 10, "operations": 200},
    "p300m20": {"kind": "loading", "parts": 300, "machines": 20, "seed": 4},
    "p200m10": {"kind": "loading", "parts": 200, "machines": 10, "seed": 8},
    "p400m8": {"kind": "loading", "parts": 400, "machines": 8, "seed": 11},
    "p500m30-tight": {"kind": "loading", "parts": 500, "machines": 30, "tight": True, "seed": 9},
    "p1000m50": {"kind": "loading", "parts": 1000, "machines": 50, "seed": 2},
    "k8o33": {"kind": "scheduling", "parts": 8, "operations": 33, "machines": 9},
    "k15o64": {"kind": "scheduling", "parts": 15, "operations": 64, "machines": 9},
    "k29o124": {"kind": "scheduling", "parts": 29, "operations": 124, "machines": 15},
    "k200o2000": {"kind": "scheduling", "parts": 200, "operations": 2000, "machines": 20},
}
GENERATED["m10o200-inspection"] = {**GENERATED["m10o200-defects"], "defects": False}


class Makespan(NamedTuple):
    """What is known of a public shop's least makespan."""

    lower_bound: int
    best_known: int


def _optimal(**makespans: int) -> dict[str, Makespan]:
    return {name: Makespan(value, value) for name, value in makespans.items()}


#: By family and file name. The values are those that ScheduleOpt/benchmarks listed in August 2026,
#: and for YFJS the optima of Birgin et al.
PUBLIC = {
    "brandimarte": {
        **_optimal(Mk01=40, Mk02=26, Mk03=204, Mk04=60, Mk05=172),
        **_optimal(Mk06=57, Mk07=139, Mk08=523, Mk09=307),
        "Mk10": Makespan(189, 193),
    },
    "dauzere": {
        "01a": Makespan(2505, 2505),
        "05a": Makespan(2195, 2199),
        "09a": Makespan(2061, 2061),
        "13a": Makespan(2206, 2236),
        "18a": Makespan(2057, 2070),
    },
    "kacem": _optimal(Kacem1=11, Kacem2=11, Kacem3=7, Kacem4=11),
    "yfjs": _optimal(YFJS01=773, YFJS03=347, YFJS07=444, YFJS11=526, YFJS15=1239, YFJS19=926),
    "ta": {
        "ta41js": Makespan(1926, 2005),
        "ta43js": Makespan(1809, 1846),
        "ta45js": Makespan(1997, 1997),
        "ta47js": Makespan(1827, 1889),
        "ta49js": Makespan(1938, 1960),
    },
    "dmu": {
        "dmu45": Makespan(3217, 3266),
        "dmu50": Makespan(3618, 3729),
        "dmu55": Makespan(4191, 4258),
        "dmu60": Makespan(4468, 4721),
        "dmu65": Makespan(5122, 5158),
        "dmu70": Makespan(5633, 5868),
        "dmu75": Makespan(6123, 6186),
        "dmu80": Makespan(6460, 6621),
    },
    "tai_100_100": {
        "tai_100_100_1": Makespan(62843, 76926),
        "tai_100_100_2": Makespan(62814, 77322),
        "tai_100_100_3": Makespan(61533, 76910),
    },
    "tai_1000_100": {
        "tai_1000_100_1": Makespan(525343, 525343),
    },
    "dct-long": {
        "dct-long-100-10000-1": Makespan(600000, 600000),
    },
}


@cache
def shop_named(name: str) -> islands.Shop:
    """A generated shop, one of the papers' campaigns, a bundled example, or any shop's file."""
    if name in GENERATED:
        return islands.random_shop(**GENERATED[name])
    for path in (PAPER_SHOPS / f"{name}.json", Path(name)):
        if path.is_file():
            return islands.read_shop(path)
    return islands.read_shop(f"example:{name}")


@cache
def public_shop(folder: Path | None, name: str) -> islands.Shop:
    """The public shop whose file has this name, at any depth under the folder."""
    for path in sorted(folder.rglob("*") if folder else (), key=lambda path: len(path.parts)):
        if (
            path.name.lower() in (f"{name}{suffix}".lower() for suffix in SUFFIXES)
            and path.is_file()
        ):
            return islands.read_shop(path)
    raise SystemExit(f"{name} is not under --public. docs/benchmarks.md says where to get it.")
