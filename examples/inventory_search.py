"""Search 16,940 (s, S) inventory policies with 400 runs, and see what the winner saves. It needs no server.

The model is that of `inventory.py`: stock below s is ordered up to S.
"""

import argparse

from inventory import simulate

import pickbest

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seed", type=int, help="the study's seed (default: random)")
    parser.add_argument("--report", help="write the HTML report to this file")
    options = parser.parse_args()
    result = pickbest.select(
        simulate,
        goal="min",
        space={"s": range(121), "S": range(1, 201)},
        require=["s < S"],
        baseline={"s": 40, "S": 100},
        budget=400,
        common_random_numbers=True,
        unit="€ a period",
        seed=options.seed,
    )
    print(result)
    if result.params and result.gain_interval:
        low, high = result.gain_interval
        print(f"\nBelow {result.params['s']}, order up to {result.params['S']}. That saves {low:.2f} to {high:.2f}.")
    if options.report:
        result.report(options.report)
