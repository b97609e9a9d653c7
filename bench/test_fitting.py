"""Fitting a Kijima process, beside SurPyval, and how its time grows with the records."""

import numpy as np
import pandas as pd
import peers
import pytest

import pywarr as pw


def kijima_histories(systems):
    """Ten failures each, with Weibull shape 2, scale 5 and q = 0.4."""
    rng, times = np.random.default_rng(9), np.zeros((11, systems))
    for n in range(10):
        times[n + 1] = 0.6 * times[n] + np.sqrt((0.4 * times[n]) ** 2 + 25 * rng.standard_exponential(systems))
    return pd.DataFrame({"system": np.repeat(np.arange(systems), 10), "time": times[1:].T.ravel()})


def test_a_kijima_fit(race):
    records = kijima_histories(100)
    ours = race("Kijima fit of 1,000 events", lambda: pw.fit(records, pw.Kijima))
    q = ours.beside(
        "SurPyval",
        lambda: peers.surpyval_kijima_fit(records["time"].to_numpy(), records["system"].to_numpy()),
        1,
        10,
        3,
    )
    assert ours.result.model.q == pytest.approx(q, rel=1e-2)


def test_a_million_rows(race):
    few, many = kijima_histories(10_000), kijima_histories(100_000)
    ours = race("Kijima fit of a million rows", lambda: pw.fit(many, pw.Kijima), len(many))
    assert ours.result.model.q == pytest.approx(0.4, rel=0.02)
    ours.beside("100,000 rows", lambda: pw.fit(few, pw.Kijima), len(few), round(10 / 11, 2), 1)
