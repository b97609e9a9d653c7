"""Writes refrigerator_records.csv: synthetic failure histories with three types of repair."""

import csv
from pathlib import Path

import numpy as np

DEGREES = {"patch": 0.45, "recharge": 0.8, "new compressor": 1.0}


def main() -> None:
    rng = np.random.default_rng(2009)
    with Path(__file__).with_name("refrigerator_records.csv").open("w", newline="") as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(["serial", "months", "failed", "repair_type"])
        for serial in range(1, 301):
            watched, time, scale = round(rng.uniform(60, 120)), 0.0, 80.0
            while (time := time + scale * rng.weibull(1.7)) < watched:
                # A unit that has been patched up too often gets a new compressor.
                repair = str(rng.choice(list(DEGREES))) if scale > 30 else "new compressor"
                writer.writerow([f"R{serial:03}", f"{time:.2f}", 1, repair])
                scale *= DEGREES[repair]
            writer.writerow([f"R{serial:03}", watched, 0, ""])


if __name__ == "__main__":
    main()
