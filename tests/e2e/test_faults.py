"""Each kind of fault, through a scan with the default settings."""

import pytest

from support.faults import CASES, mistakes


@pytest.mark.parametrize("mode", [[], ["--online"]], ids=["two-pass", "online"])
@pytest.mark.parametrize("case", CASES, ids=lambda case: case.__name__)
def test_the_fault_is_one_incident_and_the_rest_is_quiet(unsanitized, tmp_path, case, mode):
    assert mistakes(case, 1, tmp_path / "metrics.csv", *mode) == []
