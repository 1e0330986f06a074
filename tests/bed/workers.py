"""Run problems in processes of their own, so that one that hangs or crashes costs only itself."""

import multiprocessing
import time
from multiprocessing.connection import wait

import sweep
from tests.bed.run import MOST_SECONDS, Result, run_problem
from tests.bed.verdict import Outcome

# Wall time, which on a busy machine is well above the processor time that is judged.
PATIENCE = 4 * MOST_SECONDS


def _serve(pipe, parents_end):
    parents_end.close()
    try:
        while True:
            pipe.send(run_problem(*pipe.recv(), announce=pipe.send))
    except (EOFError, BrokenPipeError, KeyboardInterrupt):
        pass


class _Worker:
    def __init__(self):
        context = multiprocessing.get_context("fork")
        self.pipe, theirs = context.Pipe()
        self.process = context.Process(target=_serve, args=(theirs, self.pipe), daemon=True)
        self.process.start()
        theirs.close()

    def give(self, task):
        self.task, self.calls, self.since = task, "", time.monotonic()
        self.pipe.send(task)

    def collect(self, patience):
        """The result if there is one. A worker that has hung or died is ended."""
        try:
            while self.pipe.poll():
                if isinstance(message := self.pipe.recv(), Result):
                    return message
                self.calls, self.since = message, time.monotonic()
        except EOFError:
            self.end()
            return Result(*self.task, Outcome.RAISED, f"{self.calls}\nthe worker died")
        if (waited := time.monotonic() - self.since) > patience:
            self.end()
            return Result(*self.task, Outcome.SLOW, f"{self.calls}\nno answer; stopped", waited)
        return None

    def end(self):
        self.process.kill()
        self.process.join()
        self.pipe.close()


def in_workers(tasks, count, patience=PATIENCE):
    """The results, as they come."""
    # Compile once, before any clock runs. The forked workers inherit the code.
    sweep.solve("x**2 + 1j*a*x", theta=0.1, a=[0, 1], n=0)
    tasks, busy, idle = list(reversed(tasks)), [], []
    try:
        while tasks or busy:
            while tasks and len(busy) < count:
                busy.append(idle.pop() if idle else _Worker())
                busy[-1].give(tasks.pop())
            wait([worker.pipe for worker in busy], timeout=0.5)
            for worker in list(busy):
                if result := worker.collect(patience):
                    busy.remove(worker)
                    idle += [] if worker.pipe.closed else [worker]
                    yield result
    finally:
        for worker in busy + idle:
            worker.end()
