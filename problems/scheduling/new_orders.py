"""Adds an order to a shop, as one of a product or as a copy of another order."""

from collections.abc import Mapping
from itertools import count
from typing import Any

from problems.errors import InputError, quoted, suggestion
from problems.scheduling.replanning import reread
from problems.shop.faults import ShopError
from problems.shop.model import Shop
from problems.shop.writer import shop_document

Row = dict[str, Any]
#: What a new order takes over from the row of its model.
COPIED = ("product", "quantity", "weight", "transfer_batch", "lot_size", "size")


def with_order(shop: Shop, order: Row, like: str | None) -> Shop:
    """The shop with a row in `parts`, which has a `product` unless the order is `like` another.

    A product that has no routing takes that of its last order.
    """
    document, product = shop_document(shop), order.get("product")
    rows = {row["part"]: row for row in document["parts"]}
    routed = {row["part"] for row in document["operations"]}
    names = (f"New order {number}".removesuffix(" 1") for number in count(1))
    order = {"part": next(name for name in names if name not in {*rows, *routed})} | order
    if order["part"] in {*rows, *routed}:
        raise InputError(f"the shop already has {quoted(order['part'])}. Give another --name.")
    if like is None:
        products = {row.get("product"): name for name, row in rows.items()}
        products = dict.fromkeys(sorted(routed - {*rows})) | products
        if product not in products:
            hint = suggestion(str(product), filter(None, products))
            hint = " To copy that order, use --like." if product in rows else hint
            raise InputError(f"the shop has no product {quoted(product)}.{hint}")
        like = products[product]
    elif like not in rows:
        raise InputError(f"the shop has no order {quoted(like)}.{suggestion(like, rows)}")
    model = {name: cell for name, cell in rows.get(like, {}).items() if name in COPIED}
    document["parts"].append(model | order)
    if like is not None and product not in routed:
        _copy_rows(document, like, order["part"])
    try:
        return reread(shop, document)
    except ShopError as error:  # The user has never seen the row that it names.
        causes = " ".join(fault.cause for fault in error.faults) or error
        raise InputError(f"the new order: {causes}") from None


def _copy_rows(document: Mapping[str, Any], like: str, name: str) -> None:
    """Give an order another's own routing, holds and setups, but not its material dates."""
    for row in document.get("precedence", ()):
        if row.get("after_part", row["part"]) != row["part"] and like == row["after_part"]:
            raise InputError(
                f"{quoted(like)} is assembled from other orders, so a copy would lack its "
                "components. Give the new orders as rows in a file, with --order."
            )
    for table, column in (
        *((table, "part") for table in ("operations", "precedence", "holds")),
        *(("setups", column) for column in ("from_part", "to_part")),
    ):
        own = [row for row in document.get(table, ()) if row.get(column) == like]
        for row in (each for each in own if each.get("after_part", like) == like):
            kept = {key: cell for key, cell in row.items() if key not in ("release", "after_part")}
            document[table].append(kept | {column: name})


def with_due_dates(shop: Shop, due: Mapping[str, Any]) -> Shop:
    """The shop in which these orders are due then."""
    document = shop_document(shop)
    for row in document["parts"]:
        row |= {"due": due[row["part"]]} if row["part"] in due else {}
    return reread(shop, document)
