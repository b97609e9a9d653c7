import sys

import numpy as np
import pytest
from matplotlib.figure import Figure

import pywarr as pw

pytestmark = pytest.mark.simd_independent

LIFE = pw.Weibull(shape=2, scale=3)
TERMS = {"life": LIFE, "cover": 7, "age_reduction": 0.5, "repair_cost": 1, "perfect_cost": 6}
POLICY = pw.ThresholdRepair(**TERMS, threshold=1, cutoff=6.4)


@pytest.fixture
def ax():
    return Figure().subplots()


def test_curves(ax):
    results = pw.sweep(POLICY, {"perfect_cost": [2, 6], "threshold": np.linspace(0, 3, 9)})
    assert pw.plot.curves(results, ax=ax) is ax
    np.testing.assert_array_equal([line.get_ydata() for line in ax.lines], results["value"])


def test_the_heat_map_marks_the_optimum(ax):
    results = pw.sweep(POLICY, {"threshold": np.linspace(0, 3, 31), "cutoff": np.linspace(5, 7, 11)})
    np.testing.assert_allclose(pw.plot.heatmap(results, ax=ax).lines[0].get_xydata(), [[0.9, 6.4]])


@pytest.mark.parametrize(("cover", "cap"), [(1, None), (90, None), (90, 4)])
def test_claim_counts_show_nearly_all_the_probability(ax, cover, cap):
    bars = pw.plot.claim_counts(pw.Renewal(life=LIFE), cover, max_claims=cap, ax=ax).patches
    assert sum(bar.get_height() for bar in bars) == pytest.approx(1, abs=3e-3)


def test_comparison(ax):
    table = pw.compare([POLICY, pw.OptimalRepair(**TERMS)])
    assert [bar.get_width() for bar in pw.plot.comparison(table, ax=ax).patches] == table["cost"].tolist()


def test_repair_map(ax):
    image = pw.plot.repair_map(pw.OptimalRepair(**TERMS), ax=ax).images[0].get_array()
    assert (image[200, 220], image[5, 220], image.mask[300, 220]) == (1, 0, True)


def test_a_missing_extra_names_its_install_command(monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib.pyplot", None)
    with pytest.raises(ModuleNotFoundError, match=r'pip install "\.\[plot\]"'):
        pw.plot.claim_counts(pw.Renewal(life=LIFE), 1)
