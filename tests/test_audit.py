"""A quick slice of the accuracy audit; bench/run_audit.py is the long run."""

import pytest
from audit import SOLVERS, audit


@pytest.mark.parametrize("solver", SOLVERS, ids=lambda solver: solver.name)
def test_converged_points_are_within_tolerance(solver):
    points = max(solver.points // 100, 4)
    for finding in audit(solver, points, (1e-4, 1e-6), seed=1):
        assert finding.converged == 1
        assert finding.judged >= points // 2
        assert finding.wrong == 0
