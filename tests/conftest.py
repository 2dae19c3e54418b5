import os
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=25,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def datasets():
    folder = os.environ.get("CHOICECHAIN_DATASETS")
    if not folder or not Path(folder).is_dir():
        pytest.skip("set CHOICECHAIN_DATASETS to the folder of public data (docs/development.md)")
    return Path(folder).resolve()
