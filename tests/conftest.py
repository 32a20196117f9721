from hypothesis import HealthCheck, settings

from tests.commands import reset_inherited_signals

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    max_examples=40,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")

reset_inherited_signals()
