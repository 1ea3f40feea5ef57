"""A newcomer can follow a bulk analysis, and meets nothing of the joint questions on the way."""

import sys
from pathlib import Path

import pytest

import fdrcore
from fdrcore import analyze
from tests.frozen.designs import DESIGNS


@pytest.mark.parametrize("name", ["bulk", "bulk, paired", "bulk, wild"])
def test_a_bulk_analysis_runs_through_few_files_and_none_of_the_joint_ones(name):
    (data, settings), files = DESIGNS[name], set()
    adata, package = data(), Path(fdrcore.__file__).parent
    analyze(adata, settings, n_jobs=1).select()  # Imports are not part of the path.
    sys.setprofile(lambda frame, *_: files.add(Path(frame.f_code.co_filename)))
    try:
        assert len(analyze(adata, settings, n_jobs=1).select().table)
    finally:
        sys.setprofile(None)
    own = [path.relative_to(package) for path in files if path.is_relative_to(package)]
    assert 20 < len(own) <= 55
    assert not [path for path in own if path.parts[0] == "joint"]
