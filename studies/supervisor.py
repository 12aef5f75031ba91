"""Runs batches of drops in worker processes, and turns a step that hangs or kills its process into a row."""

import collections
import io
import signal
import threading
import time
from collections.abc import Callable
from typing import IO, Any

from radioopt.instances.errors import InstanceError
from radioopt.solvers import worker
from radioopt.studies.functions import Function
from radioopt.studies.tasks import BOUND, DRAW, Drop, Job, Outcome, Record

Keep = Callable[[Record], None]

_GRACE_SECONDS = 1.0  # for a user's function: its answer still has to be checked
_PATIENCE_SECONDS = 60.0  # for our methods, which keep to their own limit
_SLOW_STEP_SECONDS = 900.0  # for starting, drawing and compiling
_ABANDONED_SECONDS = 60.0
_GATHER_SECONDS = 0.02
_BUSY_BYTES = 2**15  # half of what a pipe holds: to wait now would block the worker
_FROM_OUTSIDE = ("SIGKILL", "SIGTERM", "SIGHUP", "SIGINT")


class _Stopped(Exception):
    pass


class _Batch:
    """Follows a worker through its drops."""

    def __init__(self, job: Job, drops: list[Drop], keep: Keep) -> None:
        self.job = job
        self.drops = collections.deque(drops)
        self.keep = keep
        self.drawn = False

    @property
    def step(self) -> int:
        return self.drops[0].steps[0] if self.drawn else DRAW

    def finish_step(self, outcome: tuple[Any, ...] | None) -> None:
        if outcome is None:
            self.drawn = True
            return
        drop = self.drops[0]
        finished = 1 if self.drawn else len(drop.steps)  # without an instance, every step fails alike
        for step in drop.steps[:finished]:
            self.keep((drop.number, drop.seed, step, *outcome))
        if left := drop.steps[finished:]:
            settled = drop.settled or self.job.settles(drop.steps[0], outcome[0])
            self.drops[0] = drop._replace(steps=left, settled=settled)
        else:
            self.drops.popleft()
            self.drawn = False


class _Unhurried(io.RawIOBase):
    """Lets messages gather in a pipe. Waking this process for each one would slow the worker by a fifth."""

    def __init__(self, pipe: Any) -> None:
        self._pipe = pipe
        self._last_size = 0

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        if self._last_size < _BUSY_BYTES:
            time.sleep(_GATHER_SECONDS)
        self._last_size = int(self._pipe.readinto1(buffer))
        return self._last_size


class _Runner(worker.Worker):
    def __init__(self) -> None:
        self.lock = threading.Lock()
        self.ended = threading.Event()
        self.ending: tuple[str, Any] = ("", None)
        self.batch: _Batch | None = None
        self.is_ready = False
        self._restart_clock()
        super().__init__()

    def incoming(self, pipe: IO[bytes]) -> IO[bytes]:
        return io.BufferedReader(_Unhurried(pipe), 2**16)

    def _restart_clock(self) -> None:
        self.since, self.compiled = time.perf_counter(), 0.0
        self.compiling_since: float | None = None
        self.is_repairing = False

    @property
    def elapsed(self) -> float:
        """In this step, less compilation."""
        now = time.perf_counter()
        return now - self.since - min(self.compiled + now - (self.compiling_since or now), _SLOW_STEP_SECONDS)

    def hear(self, reply: tuple[str, Any]) -> None:
        if reply[0] != "message":
            self.ending = reply
            self.ended.set()
            return
        kind, value = reply[1]
        with self.lock:
            if kind == "compiling":
                now = time.perf_counter()
                self.compiled += now - (self.compiling_since or now)
                self.compiling_since = now if value else None
                return
            if kind == "step" and self.batch:
                self.batch.finish_step(value)
            self._restart_clock()
            self.is_repairing = kind == "repairing"

    def attend(self, name: str, argument: Any, batch: _Batch | None, crew: "Crew") -> str:
        """Make one call, and say how it ended: "returned", "died" or "overran"."""
        self.ended.clear()
        self.batch = batch
        self._restart_clock()
        self.begin(_in_worker, (name, argument), 0.0)
        while not self.ended.wait(0.1):
            if crew.stopped:
                self.kill()
                self.ended.wait(2)  # for the rows that are still in the pipe
                raise _Stopped
            if self.process.poll() is not None and not self.ended.wait(1):  # a child of it holds the pipe open
                self.ending = ("died", None)
                break
            with self.lock:
                if self.elapsed > crew.allowance(batch.step if batch and batch.drops else DRAW, self.is_repairing):
                    self.batch = None
                    return "overran"
        with self.lock:
            self.batch = None
        if self.ending[0] == "raised":
            raise self.ending[1]
        return self.ending[0]


def _in_worker(name: str, *arguments: Any) -> None:
    from radioopt.studies import steps  # with Numba, which the supervisor does without

    getattr(steps, name)(*arguments)


class Crew:
    """The worker processes of one run on one machine. Any number of threads may call `run`, each with its own."""

    def __init__(self, job: Job) -> None:
        self.job = job
        self.stopped = False
        self.last_used = time.monotonic()
        self._idle: list[_Runner] = []
        self._lock = threading.Lock()

    def allowance(self, step: int, is_repairing: bool = False) -> float:
        if step == DRAW:
            return _SLOW_STEP_SECONDS
        limits = self.job.limits if step == BOUND else self.job.methods[step].limits
        is_ours = is_repairing or not self._is_users(step)
        return float(limits["time_limit"]) + (_PATIENCE_SECONDS if is_ours else _GRACE_SECONDS)

    def run(self, drops: list[Drop], keep: Keep) -> float:
        """Pass each step's record to `keep` as it ends. Return the seconds that a drop took."""
        batch, seconds, retried = _Batch(self.job, drops, keep), 0.0, set[tuple[int, int, int]]()
        while batch.drops and not self.stopped:
            runner, ending = self._take(), ""
            try:
                self._prepare(runner)
                started, batch.drawn = time.perf_counter(), False
                ending = runner.attend("run", list(batch.drops), batch, self)
                seconds += time.perf_counter() - started
                elapsed = runner.elapsed
            except _Stopped:
                break
            finally:
                self._give_back(runner, ending == "returned")
            if ending == "overran" and batch.drops:
                note = (
                    f"It gave no answer within the time limit, and was stopped after {self.allowance(batch.step):g} s."
                )
                batch.finish_step(Outcome("timeout", seconds=elapsed, note=note))
            elif ending == "died" and batch.drops:
                # Someone may have killed the process, or an earlier function harmed it: only the second time counts.
                cause = _cause(runner.process.returncode)
                place = batch.drops[0].number, batch.drops[0].seed, batch.step
                if place in retried or (self._is_users(batch.step) and cause not in _FROM_OUTSIDE):
                    batch.finish_step(Outcome("crashed", seconds=elapsed, note=f"Its process ended with {cause}."))
                retried.add(place)
        return seconds / len(drops)

    def stop(self) -> None:
        self.stopped = True
        self.dismiss_idle()

    def dismiss_idle(self) -> None:
        with self._lock:
            while self._idle:
                self._idle.pop().kill()

    def _is_users(self, step: int) -> bool:
        return step >= 0 and isinstance(self.job.methods[step].target, Function)

    def _take(self) -> _Runner:
        with self._lock:
            while self._idle:
                if (runner := self._idle.pop()).process.poll() is None:
                    return runner
                runner.kill()
        return _Runner()

    def _prepare(self, runner: _Runner) -> None:
        if not runner.is_ready and runner.attend("start", self.job, None, self) != "returned":
            raise InstanceError(
                "A worker process ended or hung while it imported radioopt and your methods. Run it again "
                "to resume it; if this comes back, check that your modules can be imported in a new Python."
            )
        runner.is_ready = True

    def _give_back(self, runner: _Runner, is_sound: bool) -> None:
        with self._lock:
            self.last_used = time.monotonic()
            if is_sound and not self.stopped:
                self._idle.append(runner)
                return
        runner.kill()


def _cause(code: int) -> str:
    return next((each.name for each in signal.Signals if each == -code), f"exit code {code}")


_crews: dict[str, Crew] = {}  # in a Dask worker, by run


def run_task(job: Job, drops: list[Drop]) -> tuple[float, list[Record]]:
    """One batch as a Dask task."""
    for crew in list(_crews.values()):
        if crew.job.token != job.token and time.monotonic() - crew.last_used > _ABANDONED_SECONDS:
            crew.dismiss_idle()  # its client may have been killed
    records: list[Record] = []
    return _crews.setdefault(job.token, Crew(job)).run(drops, records.append), records


def end_run(token: str) -> None:
    if crew := _crews.pop(token, None):
        crew.stop()
