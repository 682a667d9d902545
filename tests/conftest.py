import os

import pytest
from hypothesis import HealthCheck, settings

# Test processes run side by side, so threads inside each would only compete.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
os.environ.setdefault("MPLBACKEND", "Agg")

settings.register_profile(
    "seeded", derandomize=True, deadline=None, max_examples=40, suppress_health_check=[HealthCheck.too_slow]
)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def chicago():
    """The bundled NMMAPS series. Copy it before changing it."""
    import pandas as pd

    from studies import example_path

    return pd.read_csv(example_path("chicago") / "chicago.csv", parse_dates=["date"])
