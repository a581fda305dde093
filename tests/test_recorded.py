"""Results stay as they were released."""

import json

import pytest
from images import ROOT
from recorded import results

RECORDED = json.loads((ROOT / "tests/fixtures/results-0.1.0.json").read_text())


@pytest.mark.parametrize("name", RECORDED)
def test_results_are_those_of_release_0_1_0(name):
    now = results(name)
    for label, recorded in RECORDED[name].items():
        assert now[label][:2] == recorded[:2], label
        # One 8-bit pixel that moves by a level shifts a mean by 1e-6. The slack is for the last
        # bit of exp and pow, which differs between processors.
        assert now[label][2:] == pytest.approx(recorded[2:], abs=1e-7), label
