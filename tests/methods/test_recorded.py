"""Results stay as they were released."""

import json

import pytest
from images import ROOT
from recorded import results

RECORDED = {
    (release, name): numbers
    for release in ("0.1.0", "0.3.0")
    for name, numbers in json.loads(
        (ROOT / f"tests/fixtures/results-{release}.json").read_text()
    ).items()
}


@pytest.mark.parametrize(("release", "name"), RECORDED)
def test_results_are_as_released(release, name):
    now = results(name, upgraded=release == "0.1.0")
    for label, recorded in RECORDED[release, name].items():
        assert now[label][:2] == recorded[:2], label
        # One 8-bit pixel that moves by a level shifts a mean by 1e-6. The slack is for the last
        # bit of exp and pow, which differs between processors.
        assert now[label][2:] == pytest.approx(recorded[2:], abs=1e-7), label
