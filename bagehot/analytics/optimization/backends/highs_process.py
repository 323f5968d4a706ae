"""HiGHS in a process of its own, which can be ended.

On a large mixed-integer program, HiGHS can go for minutes without a look at the clock. So the child
sends each better solution and bound as it finds them, and the parent ends it when time is up.
"""

import os
import pickle
import queue
import signal
import subprocess
import sys
import tempfile
import threading
import time
from contextlib import suppress
from typing import IO, Any, NamedTuple

import numpy as np

from bagehot.analytics.network import Floats
from bagehot.analytics.optimization.backends.highs import progress_text, run_highs
from bagehot.analytics.optimization.backends.problem import NOTHING_LEARNT, Problem, Solution
from bagehot.analytics.progress import Deadline, checkpoint
from bagehot.errors import SolverCrashed

PATIENCE = 0.2  # seconds past its limit, for HiGHS to stop by itself
LOOK_SECONDS = 0.1
DYING_SECONDS = 5
QUOTED_LINES = 2  # the last that it printed


class _News(NamedTuple):
    solution: Solution
    last: bool


def _talk(child: subprocess.Popen, task: tuple, news: queue.SimpleQueue) -> None:
    assert child.stdin and child.stdout
    with suppress(EOFError, OSError, ValueError, pickle.UnpicklingError):
        pickle.dump(task, child.stdin)
        child.stdin.flush()
        while True:
            values, bound, finished, last = pickle.load(child.stdout)
            news.put(_News(Solution(values, bound, finished), last))
    news.put(None)  # it has died, perhaps for lack of memory


def _crash(child: subprocess.Popen, messages: IO[bytes]) -> SolverCrashed:
    try:
        code = child.wait(DYING_SECONDS)
    except subprocess.TimeoutExpired:
        return SolverCrashed("The solver's process sent what cannot be read.")
    messages.seek(0)
    said = " ".join(messages.read().decode(errors="replace").strip().splitlines()[-QUOTED_LINES:])
    how = f"by signal {-code} ({signal.strsignal(-code)})" if code < 0 else f"with exit code {code}"
    return SolverCrashed(f"The solver's process crashed, {how}{f': {said}' if said else ''}.")


def run_highs_apart(problem: Problem, deadline: Deadline, start: Floats | None, options: dict[str, Any]) -> Solution:
    """As `run_highs`, but sure to return by the deadline."""
    began = time.monotonic()
    last_moment = Deadline(max(deadline.left + PATIENCE, 0.0))
    news: queue.SimpleQueue[_News | None] = queue.SimpleQueue()
    task = problem, time.time() + deadline.left, start, options
    messages = tempfile.TemporaryFile()  # noqa: SIM115  (it is closed with the child)
    child = subprocess.Popen(
        [sys.executable, "-P", "-m", __name__],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        stderr=messages,
        env=os.environ | {"PYTHONPATH": os.pathsep.join(map(os.path.abspath, sys.path))},
    )
    talker = threading.Thread(target=_talk, args=(child, task, news))
    talker.start()
    known = NOTHING_LEARNT
    try:
        while not last_moment.passed:
            with suppress(queue.Empty):
                if (latest := news.get(timeout=LOOK_SECONDS)) is None:
                    raise _crash(child, messages)
                values = known.values if latest.solution.values is None else latest.solution.values
                known = latest.solution._replace(values=values)
                if latest.last:
                    break
            reached = -np.inf if known.values is None else float(problem.objective @ known.values)
            checkpoint(progress_text(time.monotonic() - began, reached, known.bound))
    finally:
        child.kill()
        talker.join()
        with suppress(OSError):
            child.communicate()
        messages.close()
    return known


def _end_with_parent() -> None:
    os.read(0, 1)
    os._exit(1)


def _serve(answers: IO[bytes]) -> None:
    problem, end, start, options = pickle.load(sys.stdin.buffer)
    threading.Thread(target=_end_with_parent, daemon=True).start()

    def send(solution: Solution, last: bool = False) -> None:
        pickle.dump((*solution, last), answers)
        answers.flush()

    send(run_highs(problem, Deadline(max(end - time.time(), 0.0)), start, options, listener=send), last=True)


if __name__ == "__main__":
    with open(os.dup(1), "wb") as pipe:
        os.dup2(2, 1)  # HiGHS prints from C at times
        _serve(pipe)
