"""Reasons why a shop's inspection settings allow no plan, found without a search."""

from problems.shop.model import Shop


def inspection_obstacles(shop: Shop) -> list[str]:
    """A message if the final inspections alone exceed `max_inspections`."""
    limit, parts = shop.settings.max_inspections, len(shop.parts.names)
    if not shop.settings.final_inspection or limit is None or limit >= parts:
        return []
    return [
        f"final_inspection takes an inspection for each of the {parts} parts, but "
        f"max_inspections is {limit}"
    ]
