"""The long accuracy audit. Prints the table of docs/audit.md, and fails if its targets are missed.

Give words as arguments to run only the solvers whose names contain one.
"""

import sys
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))

from audit import SOLVERS, TOLERANCES, audit


def main(words):
    print("| Solver | Against | Points |" + "".join(f" rtol {rtol:.0e} |".replace("e-0", "e-") for rtol in TOLERANCES))
    print("|---" * (3 + len(TOLERANCES)) + "|")
    passed = True
    for solver in SOLVERS:
        if words and not any(word.lower() in solver.name.lower() for word in words):
            continue
        findings = audit(solver, solver.points)
        cells = [f"{found.converged:.1%}; {found.wrong} of {found.judged}; {found.worst:.2f}" for found in findings]
        print(f"| {solver.name} | {solver.reference} | {solver.points} | {' | '.join(cells)} |", flush=True)
        passed &= all(found.wrong <= found.judged / 1000 and found.worst <= 10 for found in findings)
        passed &= findings[TOLERANCES.index(1e-6)].converged >= 0.99
    return 0 if passed else 1


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
