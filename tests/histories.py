"""Synthetic failure histories."""

import numpy as np
import pandas as pd


def histories(systems, events, life, next_state, seed=0):
    """`events` failures of each system. `next_state(age, scale, gap)` gives the age and the scale after a repair."""
    rng = np.random.default_rng(seed)
    age, scale, gaps = np.zeros(systems), np.ones(systems), []
    for _ in range(events):
        gaps.append(scale * (life.ppf(1 - life.sf(age) * rng.random(systems)) - age))
        age, scale = next_state(age, scale, gaps[-1])
    return pd.DataFrame({"system": np.repeat(np.arange(systems), events), "time": np.cumsum(gaps, axis=0).T.ravel()})
