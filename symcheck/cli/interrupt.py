"""Ctrl-C ends a command at once and quietly, whatever it is doing."""

import json
import os
import signal
import socket
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any, NoReturn

STATUS = 130
GRACE = 0.5  # seconds for the main thread to notice


def leave(reported: bool = False) -> NoReturn:
    """End the process as interrupted, and say so unless that has been `reported` already.

    sys.exit would wait for threads that are compiling or deep in a block.
    """
    with suppress(OSError, RuntimeError):
        if not reported:
            print("interrupted", file=sys.stderr)
            if "--json" in sys.argv:
                print(json.dumps({"interrupted": True}))
        sys.stdout.flush()
        sys.stderr.flush()
    os._exit(STATUS)


@contextmanager
def prompt_interrupts() -> Iterator[None]:
    """Within this, Ctrl-C takes effect at once.

    Python raises KeyboardInterrupt only between calls of compiled code, and drops it inside a callback.
    A watcher covers the first case, and a hook the second.
    """
    if (
        threading.current_thread() is not threading.main_thread()
        or signal.getsignal(signal.SIGINT) is not signal.default_int_handler
    ):
        yield
        return
    noticed = threading.Event()
    reader, writer = socket.socketpair()  # Python writes the number of each signal to it, even during compiled code
    usual_hook = sys.unraisablehook

    def handler(*_: Any) -> None:
        if noticed.is_set():
            leave()
        noticed.set()
        raise KeyboardInterrupt

    def watch() -> None:
        with reader:
            while number := reader.recv(1):
                if number[0] == signal.SIGINT and not noticed.wait(GRACE):
                    leave()

    writer.setblocking(False)
    threading.Thread(target=watch, daemon=True).start()
    sys.unraisablehook = lambda lost: leave() if lost.exc_type is KeyboardInterrupt else usual_hook(lost)
    usual_fd = signal.set_wakeup_fd(writer.fileno())
    signal.signal(signal.SIGINT, handler)
    try:
        yield
    finally:
        if noticed.is_set():  # whichever exception it has become on its way here
            leave()
        signal.signal(signal.SIGINT, signal.default_int_handler)
        signal.set_wakeup_fd(usual_fd)
        sys.unraisablehook = usual_hook
        writer.close()
