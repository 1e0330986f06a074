"""The soak: python -m tests.bed"""

import argparse
import os
import secrets
import sys


def main():
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # NumPy reads it on import.
    from tests.bed.families import FAMILIES, SUBJECTS
    from tests.bed.run import Tally, schedule
    from tests.bed.workers import in_workers

    parser = argparse.ArgumentParser(prog="python -m tests.bed")
    parser.add_argument("--problems", type=int, default=500)
    parser.add_argument("--seed", type=int, default=secrets.randbelow(10**9), help="default: fresh")
    parser.add_argument(
        "--family",
        nargs="+",
        action="extend",
        default=[],
        choices=[*SUBJECTS, *FAMILIES],
        metavar="NAME",
        help=f"families, or whole subjects: {', '.join(SUBJECTS)}",
    )
    parser.add_argument("--workers", type=int, default=os.cpu_count())
    options = parser.parse_args()
    if min(options.problems, options.workers) < 1 or options.seed < 0:
        parser.error("--problems and --workers must be at least 1, and --seed at least 0")

    print(f"{options.problems} problems from seed {options.seed}", flush=True)
    tally, tasks = Tally(), schedule(options.family, options.problems, options.seed)
    try:
        for result in in_workers(tasks, options.workers):
            tally.append(result)
            if result.outcome:
                print(result, flush=True)
    except KeyboardInterrupt:
        print("Interrupted.")
    print(tally)
    return 0 if len(tally) == len(tasks) and tally.passed() else 1


if __name__ == "__main__":
    sys.exit(main())
