"""Part types that do not fit even into a batch of their own."""

from problems.loading.checker import limit_breaches
from problems.plain import operation_label, operations_of, rows_of
from problems.shop.model import Shop

#: Routing one part is itself a hard problem. After this many tries it is taken to fit.
_TRIES = 2000


def misfits(shop: Shop) -> dict[int, str]:
    """The parts that provably can never fit, each with the reason."""
    reasons = {part: _reason(shop, part) for part in range(len(shop.parts.names))}
    return {part: reason for part, reason in reasons.items() if reason}


def lone_route(shop: Shop, part: int) -> list[int] | None:
    """A row of `shop.alternatives` for each of the part's operations, such that it fits alone."""
    return _search(shop, part)[0]


def _reason(shop: Shop, part: int) -> str:
    route, exhausted = _search(shop, part)
    if route is not None:
        return ""
    for operation in operations_of(shop, part):
        breaches = [limit_breaches(shop, [row]) for row in rows_of(shop, operation)]
        if all(breaches):
            causes = dict.fromkeys(found[0].message for found in breaches)
            return f"for {operation_label(shop, operation)} alone, {'; '.join(causes)}"
    if not exhausted:
        return ""
    first = [rows_of(shop, operation)[0] for operation in operations_of(shop, part)]
    return (
        "every choice of machines for its operations breaks a limit; with the first of each, "
        + limit_breaches(shop, first)[0].message
    )


def _search(shop: Shop, part: int) -> tuple[list[int] | None, bool]:
    """Depth first, the least free operation first. Also says whether every route was tried."""
    options = sorted((rows_of(shop, operation) for operation in operations_of(shop, part)), key=len)
    spread = [rows[place % len(rows)] for place, rows in enumerate(options)]
    if not limit_breaches(shop, spread):
        return sorted(spread), False
    routes: list[list[int]] = [[]]
    for _ in range(_TRIES + len(options)):
        if not routes:
            break
        route = routes.pop()
        if limit_breaches(shop, route):
            continue
        if len(route) == len(options):
            return sorted(route), False
        routes += [[*route, row] for row in reversed(options[len(route)])]
    return None, not routes
