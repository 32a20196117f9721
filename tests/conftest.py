import signal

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

# A shell starts a background job with SIGINT ignored. Python then raises no KeyboardInterrupt, in
# the tests or in the commands that they start, and a search that waits for Ctrl-C never ends.
signal.signal(signal.SIGINT, signal.default_int_handler)
