"""Runs solvers in a process that can be killed.

No solver keeps to its time limit in every phase, and some ignore Ctrl-C, print, crash or keep global state. A call
here streams what it finds to the caller, so killing it loses nothing. Idle processes are kept for the next call.
"""

import atexit
import contextlib
import os
import pickle
import queue
import signal
import subprocess
import sys
import threading
import traceback
from collections.abc import Callable
from typing import IO, Any, TypeVar

import cloudpickle

from radioopt.solvers import clock

Value = TypeVar("Value")
Send = Callable[[Any], None]

GRACE_SECONDS = 0.5
_START = "from radioopt.solvers.worker import serve; serve()"
_THREAD_LIMITS = [f"{name}_THREADS" for name in ("OMP_NUM", "OPENBLAS_NUM", "MKL_NUM", "NUMBA_NUM", "VECLIB_MAXIMUM")]


class Overrun(Exception):
    """The call was killed because it outlived its deadline."""


class Crash(Exception):
    """The process died during the call."""


class Worker:
    def __init__(self) -> None:
        self.path = list(sys.path)
        environment = os.environ | dict.fromkeys(_THREAD_LIMITS, "1")
        environment["PYTHONPATH"] = os.pathsep.join(entry or os.curdir for entry in self.path)
        self.process = subprocess.Popen(
            [sys.executable, "-P", "-c", _START],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
            env=environment,
            start_new_session=True,
        )
        self.replies: queue.SimpleQueue[tuple[str, Any]] = queue.SimpleQueue()
        threading.Thread(target=self._listen, daemon=True).start()

    def begin(self, function: Callable[..., Any], arguments: tuple[Any, ...], seconds: float) -> None:
        assert self.process.stdin
        with contextlib.suppress(BrokenPipeError):  # `hear` is told that it died
            _write(self.process.stdin, (cloudpickle.dumps((function, arguments)), seconds))

    def hear(self, reply: tuple[str, Any]) -> None:
        """Take a "message", or how the call ended: "returned", "raised" or "died". It runs on a thread of its own."""
        self.replies.put(reply)

    def incoming(self, pipe: IO[bytes]) -> IO[bytes]:
        return pipe

    def _listen(self) -> None:
        assert self.process.stdout
        with self.process.stdout as stream:
            _forward(self.incoming(stream), self.hear)
        self.hear(("died", None))

    def kill(self) -> None:
        with contextlib.suppress(OSError):
            if hasattr(os, "killpg") and self.process.poll() is None:
                os.killpg(self.process.pid, signal.SIGKILL)  # with any solver executable that it started
            self.process.kill()
        self.process.wait()
        assert self.process.stdin
        with contextlib.suppress(OSError):
            self.process.stdin.close()


_idle: list[Worker] = []
_inherited: list[Worker] = []
_inside_worker = False


def call(function: Callable[..., Value], *arguments: Any, deadline: float, receive: Send) -> Value:
    """Return `function(*arguments, seconds_left, send)`; what it sends reaches `receive` at once."""
    if _inside_worker:
        return function(*arguments, deadline - clock.now(), receive)
    worker = _take_worker()
    reusable = False
    try:
        worker.begin(function, arguments, deadline - clock.now())
        while True:
            left = deadline + GRACE_SECONDS - clock.now()
            if left <= 0:
                raise Overrun
            try:
                kind, value = worker.replies.get(timeout=min(left, 0.1))
            except queue.Empty:
                continue
            if kind == "message":
                receive(value)
            elif kind == "died":
                raise Crash(f"the solver's process ended with code {worker.process.wait()}")
            else:
                reusable = True
                if kind == "raised":
                    raise value
                return value  # type: ignore[no-any-return]
    finally:
        if reusable:
            _idle.append(worker)
        else:
            worker.kill()


def allow_nesting() -> None:
    """Let this worker have workers of its own, so that a solve inside it behaves as it does anywhere else."""
    global _inside_worker
    _inside_worker = False


def is_waiting() -> bool:
    """Whether the next call finds a process that has started already."""
    return bool(_idle)


def serve() -> None:
    """The worker's main loop."""
    global _inside_worker
    _inside_worker = True
    # The pipes move out of the way of code that prints or reads its input.
    orders, replies = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    for descriptor in (0, 1):
        os.dup2(os.open(os.devnull, os.O_RDWR), descriptor)
    requests: queue.SimpleQueue[tuple[bytes, float]] = queue.SimpleQueue()

    def listen_until_orphaned() -> None:
        _forward(orders, requests.put)
        if hasattr(os, "killpg"):
            os.killpg(0, signal.SIGKILL)
        os._exit(0)

    threading.Thread(target=listen_until_orphaned, daemon=True).start()
    while True:
        _answer(*requests.get(), replies)


def _answer(request: bytes, seconds: float, replies: IO[bytes]) -> None:
    deadline = clock.now() + seconds
    running = True

    def send(message: Any) -> None:
        if running:  # a solver's callback can outlive its call, and must not speak for the next one
            _write(replies, ("message", message))

    try:
        function, arguments = pickle.loads(request)
        _write(replies, ("returned", function(*arguments, deadline - clock.now(), send)))
    except Exception as error:
        _write(replies, ("raised", _portable(error)))
    running = False


def _portable(error: Exception) -> Exception:
    trace = traceback.format_exc()
    try:
        pickle.loads(pickle.dumps(error))
    except Exception:
        error = RuntimeError(f"{type(error).__name__}: {error}")
    error.__cause__ = None
    error.add_note(f"In the solver's process:\n{trace}")
    return error


def _take_worker() -> Worker:
    while True:
        try:
            worker = _idle.pop()
        except IndexError:
            return Worker()
        if worker.process.poll() is None and worker.path == sys.path:
            return worker
        worker.kill()


def _write(stream: IO[bytes], value: Any) -> None:
    stream.write(pickle.dumps(value, pickle.HIGHEST_PROTOCOL))
    stream.flush()


def _forward(stream: IO[bytes], deliver: Send) -> None:
    # The stream is a private pipe between our own two processes, never a file.
    with contextlib.suppress(EOFError, OSError, ValueError, pickle.UnpicklingError):
        while True:
            deliver(pickle.load(stream))


@atexit.register
def _kill_idle() -> None:
    while _idle:
        _idle.pop().kill()


def _disown() -> None:
    # A forked child must not talk to its parent's workers, nor finalise pipes whose locks another thread held.
    _inherited.extend(_idle)
    _idle.clear()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_disown)
