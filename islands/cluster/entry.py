"""The script that a job runs on the head. It finds this package, and hands over to it.

It is sent as a plain file, beside a copy of shipping.py, and must parse in an old Python too.
"""

import importlib
import json
import sys
from pathlib import Path

ORDER, PARCEL, SHIPPING = "order.json", "package.zip", "islands_shipping"
#: Lines of the log that start with these are news for `islands submit`, and the command's result.
NEWS, RESULT = "[islands] ", "[result] "
OLDEST_PYTHON = (3, 11)


def tell(**news: object) -> None:
    print(NEWS + json.dumps(news), flush=True)


def main() -> None:
    if sys.version_info < OLDEST_PYTHON:
        tell(python=sys.version.split()[0])
        sys.exit(2)
    shipping = importlib.import_module(SHIPPING)
    order = json.loads(Path(ORDER).read_text())
    lacking = shipping.unmet(order["requirements"])
    if lacking:
        tell(lacking=lacking, interpreter=sys.executable)
        sys.exit(2)
    shipping.adopt(shipping.find_or_unpack(order["digest"], Path(PARCEL).read_bytes()))
    importlib.import_module("islands.cluster.on_head").carry_out(order)


if __name__ == "__main__":
    main()
