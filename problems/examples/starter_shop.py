"""The small shop of each kind that `islands new` writes as a template, for a planner to edit."""

from problems.errors import unknown
from problems.examples import FOLDER
from problems.shop.model import Shop
from problems.shop.reader import read_shop

#: By kind, the question that it asks.
QUESTIONS = {
    "production": "Which machine should do each operation? No load may pass its machine's "
    "capacity, and a trip that transport does not list is impossible.",
    "inspection": "Which machine should do each operation, and after which ones should the part be "
    "inspected? defect_rate is the share of units that an operation spoils.",
    "loading": "Which parts go into the next batch, and on which machines? A machine's tools must "
    "fit its tool_slots, and a tool serves only as many machines as it has copies.",
    "scheduling": "When and where should each operation run? A part is an order, which takes the "
    "routing of its product. Set start in settings to the moment from which to plan.",
}
ADVICE = (
    "Replace the rows with your own. A row of operations says that this machine can do this "
    "operation, in this time per unit. Use one unit of time throughout, and empty the "
    "tables that you do not need."
)


def starter_advice(kind: str) -> str:
    """The question that the kind asks, and how to fill in its template."""
    return f"{QUESTIONS[kind]}\n{ADVICE}"


def starter_shop(kind: str) -> Shop:
    """A few parts on a few machines, with the tables and columns that the kind uses."""
    if kind not in QUESTIONS:
        raise unknown("kind", kind, QUESTIONS)
    return read_shop(FOLDER / "templates" / f"{kind}.json", settings={"name": "shop"})
