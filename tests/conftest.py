import os

import pytest
from hypothesis import HealthCheck, settings

from support.shell import SCRIPTS

# As `sir` does for itself. Idle BLAS threads spin, and would take the other workers' cores.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

settings.register_profile(
    "seeded", derandomize=True, deadline=None, database=None, max_examples=60, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")


@pytest.fixture(autouse=True)
def _in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("PATH", SCRIPTS + os.pathsep + os.environ["PATH"])


@pytest.fixture(autouse=True)
def _without_waiting_for_the_disk(monkeypatch):
    """Thousands of runs in this process write a file with -o. A subprocess still waits."""
    monkeypatch.setattr(os, "fsync", os.fstat)  # which also fails on a closed descriptor
