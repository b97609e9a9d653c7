"""Plots the tracked workloads over commits, from saved pytest-benchmark JSON files."""

import argparse
import json
from datetime import datetime
from pathlib import Path

from matplotlib.figure import Figure


def draw(runs):
    runs = sorted(
        runs, key=lambda run: (datetime.fromisoformat(run["commit_info"]["time"]), run["commit_info"]["dirty"])
    )
    curves = {}
    for position, run in enumerate(runs):
        for entry in run["benchmarks"]:
            if "tracked" in (info := entry["extra_info"]):
                curves.setdefault(info["tracked"], {})[position] = 1e6 * entry["stats"]["min"] / info["points"]
    figure = Figure(figsize=(8, 4.5), layout="constrained")
    axes = figure.subplots()
    for name, curve in curves.items():
        axes.semilogy(list(curve), list(curve.values()), "o-", label=name)
    labels = [run["commit_info"]["id"][:7] + "+" * run["commit_info"]["dirty"] for run in runs]
    axes.set_xticks(range(len(runs)), labels, rotation=45)
    axes.set(xlabel="commit (+ with changes)", ylabel="µs per point")
    figure.legend(loc="outside right upper")
    return figure


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("results", nargs="+", type=Path)
    parser.add_argument("-o", "--output", default="history.png")
    options = parser.parse_args()
    draw([json.loads(path.read_text()) for path in options.results]).savefig(options.output)
