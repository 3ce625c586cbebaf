"""Let Ctrl-C through to Python while a solver's own code runs."""

import ctypes
import signal
import socket
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress


def _can_catch() -> bool:
    is_main = threading.current_thread() is threading.main_thread()
    return is_main and callable(signal.getsignal(signal.SIGINT))


@contextmanager
def deferring_interrupts() -> Iterator[list[bool]]:
    """Note Ctrl-C in the list, for a callback to see, and handle it once the body has ended."""
    interrupts: list[bool] = []
    if not _can_catch():
        yield interrupts
        return
    handler = signal.signal(signal.SIGINT, lambda *_: interrupts.append(True))
    try:
        yield interrupts
    finally:
        signal.signal(signal.SIGINT, handler)
        if interrupts:
            signal.raise_signal(signal.SIGINT)


@contextmanager
def guarding_interrupts(stop: Callable[[], None] | None) -> Iterator[None]:
    """For a solver that lets Ctrl-C end the process: keep Python's handler, and call ``stop``."""
    if stop is None or not _can_catch():
        yield
        return
    # The signal module works only in the main thread, which the solver is about to occupy.
    get = ctypes.PYFUNCTYPE(ctypes.c_void_p, ctypes.c_int)(("PyOS_getsig", ctypes.pythonapi))
    put = ctypes.PYFUNCTYPE(None, ctypes.c_int, ctypes.c_void_p)(("PyOS_setsig", ctypes.pythonapi))
    handler, done, (heard, bell) = get(signal.SIGINT), threading.Event(), socket.socketpair()
    heard.setblocking(False)
    bell.setblocking(False)

    def watch() -> None:
        while not done.wait(0.02):
            put(signal.SIGINT, handler)
            with suppress(Exception):  # nothing was heard, or the solver has not begun
                if signal.SIGINT in heard.recv(64, socket.MSG_PEEK):
                    stop()

    earlier, watcher = signal.set_wakeup_fd(bell.fileno()), threading.Thread(target=watch)
    watcher.start()
    with heard, bell, deferring_interrupts():
        try:
            yield
        finally:
            done.set()
            signal.set_wakeup_fd(earlier)
            watcher.join()
