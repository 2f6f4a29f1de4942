"""Ctrl-C and SIGTERM: stop once, at a safe point, with the finished work saved."""

import os
import signal
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import Any

SIGNALS = (signal.SIGINT, signal.SIGTERM)
INTERRUPTED = 130
# Compiled code in the main thread cannot be interrupted, so after this long the command saves and exits.
PATIENCE_S = 5.0


class Interrupts:
    """The first signal raises KeyboardInterrupt, except within `deferred`. After it, `poll` always raises.

    `last_resort` saves the finished work if the process has to exit without reaching a safe point.
    """

    def __init__(self, patience_s: float = PATIENCE_S) -> None:
        self._patience_s = patience_s
        self.last_resort: Callable[[], None] = lambda: None
        self._received = self._deferring = False

    def poll(self) -> None:
        if self._received:
            raise KeyboardInterrupt

    @contextmanager
    def deferred(self) -> Iterator[None]:
        before, self._deferring = self._deferring, True
        try:
            yield
        finally:
            self._deferring = before

    @contextmanager
    def installed(self, may_exit: bool) -> Iterator[None]:
        if threading.current_thread() is not threading.main_thread():
            yield
            return
        previous = {number: signal.signal(number, self._handle) for number in SIGNALS}
        if may_exit:
            self._start_watchdog()
        try:
            yield
        finally:
            if not may_exit:
                for number, handler in previous.items():
                    signal.signal(number, handler)

    def _handle(self, *_: Any) -> None:
        first, self._received = not self._received, True
        if first and not self._deferring:
            self.poll()

    def _start_watchdog(self) -> None:
        reading, writing = os.pipe()
        os.set_blocking(writing, False)
        signal.set_wakeup_fd(writing, warn_on_full_buffer=False)

        def watch() -> None:
            while os.read(reading, 1)[0] not in SIGNALS:
                continue
            time.sleep(self._patience_s)
            with suppress(Exception):
                self.last_resort()
            os._exit(INTERRUPTED)

        threading.Thread(target=watch, name="watchdog", daemon=True).start()
