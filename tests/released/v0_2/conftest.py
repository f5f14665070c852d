"""What commit 94ecaff, release 0.2, added keeps working.

The rules are those of the folder above. These tests also allow for more codes after the old ones, for a later store
format, and for better verdicts: they assert only answers that are known to be true.
"""

from pathlib import Path

import pytest

import scanner

SCANS = Path(__file__).with_name("scans")
PATIENT = 3600
"""Seconds for a search that ends by itself in a few, so that a busy machine finds the same theorems."""


@pytest.fixture(scope="session")
def scans():
    """The folder of the scan files. Each says what is true of its model."""
    return SCANS


@pytest.fixture(scope="session")
def epidemic():
    """Three points: the disease dies out at b = 0.1, and persists at b = 0.5 and 0.9."""
    return scanner.Scan.load(SCANS / "epidemic.toml")


@pytest.fixture(scope="session")
def closed():
    return scanner.Scan.load(SCANS / "closed.toml")


@pytest.fixture(scope="session")
def epidemic_store(epidemic, tmp_path_factory):
    store = tmp_path_factory.mktemp("released") / "epidemic.zarr"
    scanner.run(epidemic, store, progress=False)
    return store


@pytest.fixture(scope="session")
def proved_store(small_store):
    store = small_store.with_name("proved.zarr")
    scanner.prove(small_store, store, budget=PATIENT, progress=False)
    return store
