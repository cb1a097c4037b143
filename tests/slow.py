"""Marks tests that compile for too long to run every time. Set DIFFMEM_SLOW_TESTS=1 to run them."""

import os

import pytest

slow = pytest.mark.skipif(not os.environ.get("DIFFMEM_SLOW_TESTS"), reason="set DIFFMEM_SLOW_TESTS=1")
