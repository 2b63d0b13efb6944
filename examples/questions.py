"""Five questions about the call centre of `staffing.py`, each answered by one call. It needs no server."""

import argparse
from typing import Any

from staffing import DEFINITION, simulate

import pickbest

QUESTIONS: dict[str, dict[str, Any]] = {
    # Is anything cheaper than today's six trainees?
    "beat": {"kind": "beat", "baseline": "6 trainees"},
    # Which three go to management?
    "top": {"kind": "top", "m": 3},
    # Which cost about as little as the cheapest?
    "all_good": {"kind": "all_good"},
    # What does a shorter wait cost?
    "pareto": {"kind": "pareto", "objectives": [{"name": "wait", "goal": "min", "delta": 0.2}]},
    # Whose dearest day in ten is least dear?
    "quantile": {"kind": "quantile", "level": 0.9, "tolerance": 0.05},
}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("question", choices=QUESTIONS)
    parser.add_argument("--report", help="write the report to this file")
    parser.add_argument("--seed", type=int, help="repeat an earlier study")
    options = parser.parse_args()
    question, systems = QUESTIONS[options.question], DEFINITION["systems"]
    result = pickbest.select(simulate, systems=systems, goal="min", delta=2, question=question, seed=options.seed)
    print(result)
    print("The answer:", result.subset if result.subset is not None else [result.selected])
    if options.report:
        result.report(options.report)
