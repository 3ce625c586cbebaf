"""Let whatever a signal handler raises reach the caller, be it Ctrl-C or a ``sys.exit``.

Python runs a handler in the next Python code of the main thread. That may be a solver's callback,
which would drop the exception, or a ``try`` that is meant for a solver's own errors.
"""

import ctypes
import importlib
import signal
import socket
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from types import FrameType

_Handler = Callable[[int, FrameType | None], object]
_SIGNALS = sorted(signal.valid_signals())
# signal.getsignal turns each answer into an enum, which takes a tenth of a small solve.
_handler_of = importlib.import_module("_signal").getsignal
_GLANCE_SECONDS = 0.02
_raised: list[BaseException] = []  # by handlers, during the main thread's public call


def _is_main() -> bool:
    return threading.current_thread() is threading.main_thread()


@contextmanager
def _intercepting(catch: Callable[[BaseException], None]) -> Iterator[None]:
    """Pass the exceptions of all signal handlers to ``catch``."""

    def wrapped(handler: _Handler) -> _Handler:
        def handle(number: int, frame: FrameType | None) -> None:
            try:
                handler(number, frame)
            except BaseException as error:
                catch(error)

        return handle

    found = zip(_SIGNALS, map(_handler_of, _SIGNALS if _is_main() else ()), strict=False)
    pairs = [(number, own, wrapped(own)) for number, own in found if callable(own)]
    try:
        for number, _, ours in pairs:
            signal.signal(number, ours)
        yield
    finally:
        for number, own, ours in pairs:
            if signal.getsignal(number) is ours:  # a handler may have set another
                signal.signal(number, own)


@contextmanager
def deferring_signals() -> Iterator[list[BaseException]]:
    """Collect the exceptions in a list, for a callback to see, and raise one afterwards."""
    raise_if_signalled()
    caught: list[BaseException] = []
    try:
        with _intercepting(caught.append):
            yield caught
    finally:
        if caught:
            raise caught[-1]


@contextmanager
def remembering_signals() -> Iterator[None]:
    """End with a handler's exception, even if the body has taken it for an error of its own.

    Ctrl-C is left to the body, which may answer it with the best so far.
    """

    def remember(error: BaseException) -> None:
        if not isinstance(error, KeyboardInterrupt):
            _raised.append(error)
        raise error

    try:
        with _intercepting(remember):
            yield
    finally:
        if _raised and _is_main():
            error = _raised[0]
            _raised.clear()
            raise error


def raise_if_signalled() -> None:
    if _raised and _is_main():
        raise _raised[0]


@contextmanager
def guarding_interrupts(stop: Callable[[], None] | None) -> Iterator[None]:
    """For a solver that lets Ctrl-C end the process: keep Python's handler, and call ``stop``."""
    if stop is None or not (_is_main() and callable(signal.getsignal(signal.SIGINT))):
        yield
        return
    # The signal module works only in the main thread, which the solver is about to occupy.
    get = ctypes.PYFUNCTYPE(ctypes.c_void_p, ctypes.c_int)(("PyOS_getsig", ctypes.pythonapi))
    put = ctypes.PYFUNCTYPE(None, ctypes.c_int, ctypes.c_void_p)(("PyOS_setsig", ctypes.pythonapi))
    handler = get(signal.SIGINT)
    done = threading.Event()
    heard, bell = socket.socketpair()
    heard.setblocking(False)
    bell.setblocking(False)

    def watch() -> None:
        while not done.wait(_GLANCE_SECONDS):
            put(signal.SIGINT, handler)
            with suppress(Exception):  # nothing was heard, or the solver has not begun
                if signal.SIGINT in heard.recv(64, socket.MSG_PEEK):
                    stop()

    earlier = signal.set_wakeup_fd(bell.fileno())
    watcher = threading.Thread(target=watch)
    watcher.start()
    with heard, bell, deferring_signals():
        try:
            yield
        finally:
            done.set()
            signal.set_wakeup_fd(earlier)
            watcher.join()
