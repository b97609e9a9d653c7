"""The verdicts of compare.py, on made-up results."""

import pytest
from compare import judge


def entries(times, error=1e-8):
    return [{"stats": {"min": time}, "extra_info": {"error": error, "rtol": 1e-6}} for time in times]


@pytest.mark.parametrize(
    ("after", "faults"),
    [
        (entries([1.05, 2.1, 3]), []),
        (entries([1.15, 2.3, 1.15]), ["SLOWER"]),
        (entries([1, 2, 1], 5e-7), ["LESS ACCURATE"]),
        (entries([1, 2, 1], float("nan")), ["LESS ACCURATE"]),
        ([], ["FAILS"]),
    ],
)
def test_noise_is_told_from_a_regression(after, faults):
    assert judge(entries([1, 2, 1]), after)[1] == faults
