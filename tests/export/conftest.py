from dataclasses import replace

import pytest

from fdrcore.analysis import Source, analyze
from tests.experiments import QUICK, quick_analysis
from tests.export.helpers import AWKWARD_CASE, AWKWARD_COLUMN, awkward_experiment


@pytest.fixture(scope="session")
def result():
    return quick_analysis().select()


@pytest.fixture(scope="session")
def awkward():
    """A result whose genes, groups and columns look like formulas, markup and code."""
    settings = replace(QUICK, response=AWKWARD_COLUMN, case=AWKWARD_CASE)
    return analyze(awkward_experiment(), settings, source=Source("it's <i>.h5ad")).select()
