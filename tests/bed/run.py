"""Run problems, and tally their outcomes."""

import time
import traceback
import warnings
import zlib
from collections import Counter
from dataclasses import dataclass

import numpy as np
from tabulate import tabulate

import sweep
from tests.bed.draw import Draw, Redraw
from tests.bed.families import FAMILIES, chosen
from tests.bed.verdict import Outcome

MOST_SECONDS = 30
LEAST_RIGHT = 0.99


@dataclass
class Result:
    family: str
    seed: int
    outcome: Outcome
    text: str = ""
    seconds: float = 0.0  # processor time of the slowest call
    judge_seconds: float = 0.0

    def __str__(self):
        heading = f"{self.outcome.name}: --family {self.family} --seed {self.seed} --problems 1"
        return "\n    ".join([heading, *self.text.splitlines()])


class Tally(list):
    """A list of results."""

    def counts(self):
        return Counter(result.outcome for result in self)

    def faults(self, least=Outcome.FLAGGED):
        return [result for result in self if result.outcome >= least]

    def passed(self):
        enough = self.counts()[Outcome.RIGHT] >= LEAST_RIGHT * len(self)
        return enough and not self.faults(Outcome.SLOW)

    def _row(self, name):
        counts = [self.counts()[outcome] for outcome in Outcome]
        judging = np.mean([result.judge_seconds for result in self])
        return [name, len(self), *counts, max(result.seconds for result in self), judging]

    def __str__(self):
        parts = {name: Tally(r for r in self if r.family == name) for name in FAMILIES}
        rows = [part._row(name) for name, part in (parts | {"all": self}).items() if part]
        outcomes = [outcome.name.lower() for outcome in Outcome]
        headers = ["family", "problems", *outcomes, "slowest (s)", "mean judge (s)"]
        return tabulate(rows, headers, floatfmt=".2f")


def problems_of(family, seed):
    """The problem with this seed, and after it those that stand in if it cannot be judged."""
    draw = Draw([zlib.crc32(family.encode()), seed])
    for _ in range(500):
        try:
            with np.errstate(all="ignore"):
                problem = FAMILIES[family].make(draw)
        except Redraw:
            continue
        yield problem
    raise RuntimeError(f"{family} draws no problem that it can judge")


def _attempt(problem, times):
    results = []
    for call in problem.calls:
        start = time.process_time()
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")
                results.append(call())
        except Exception as error:
            if problem.refusable and isinstance(error, sweep.SweepError):
                return []
            return [(Outcome.RAISED, "".join(traceback.format_exception(error, limit=-1)))]
        finally:
            times.append(time.process_time() - start)
    return problem.judge(*results)


def run_problem(family, seed, announce=lambda calls: None):
    start, times = time.process_time(), []
    for problem in problems_of(family, seed):
        calls = "\n".join(map(str, problem.calls))
        announce(calls)
        try:
            findings = _attempt(problem, times)
            break
        except Redraw:
            continue
    if max(times) > MOST_SECONDS:
        findings.append((Outcome.SLOW, f"took {max(times):.0f} s"))
    outcome = max((outcome for outcome, _ in findings), default=Outcome.RIGHT)
    text = "\n".join([calls, *(line for _, line in findings)])
    return Result(family, seed, outcome, text, max(times), time.process_time() - start - sum(times))


def schedule(names, problems, seed):
    """(family, seed) for each problem. Families take turns, as often as their weights say."""
    families = chosen(names)
    turns = sorted(
        (turn / FAMILIES[name].weight, name)
        for name in families
        for turn in range(FAMILIES[name].weight)
    )
    return [(turns[i % len(turns)][1], seed + i) for i in range(problems)]


def run(names=(), each=2, seed=0):
    """The tally of `each` problems of the named families or subjects, run in this process."""
    return Tally(run_problem(name, seed + i) for name in chosen(names) for i in range(each))
