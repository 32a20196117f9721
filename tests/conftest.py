from hypothesis import HealthCheck, settings

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    max_examples=40,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


def pytest_collection_modifyitems(items):
    """The short files of shop/ go last, so that no worker idles while another ends a long one."""
    items.sort(key=lambda item: item.path.parent.name == "shop")
