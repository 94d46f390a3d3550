"""What a command sets for its whole process, which the library leaves to its caller: signals, threads, output."""

import atexit
import gc
import io
import os
import signal
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress

from taxiduck.errors import TaxiduckError
from taxiduck.workspace import Store

_STOP_SIGNALS = [getattr(signal, name) for name in ("SIGINT", "SIGTERM", "SIGHUP") if hasattr(signal, name)]
_THREAD_VARIABLES = {
    "polars": ["POLARS_MAX_THREADS"],
    "numba": ["NUMBA_NUM_THREADS"],
    # torch, Arrow and scikit-learn follow OpenMP's, and all of them load numpy first.
    "numpy": ["OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS"],
}


def prepare_process() -> None:
    # A terminal or a pipe in a code page such as cp1252 cannot show every character, and must not crash on one.
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper) and stream.errors in ("strict", "surrogateescape"):
            stream.reconfigure(errors="backslashreplace")
    # Importing torch makes a million objects that are never garbage. Looking through them as they come, and again at
    # exit, would take a fifth of a short command.
    gc.set_threshold(100_000)
    atexit.register(gc.freeze)


@contextmanager
def stop_signals(received: list[int]) -> Iterator[None]:
    """Let a request to stop unwind as Ctrl-C does, and note it in `received`. An ignored one stays ignored."""

    def stop(number: int, _frame: object) -> None:
        received.append(number)
        raise KeyboardInterrupt

    numbers = _STOP_SIGNALS if threading.current_thread() is threading.main_thread() else []
    usual = (signal.SIG_DFL, signal.default_int_handler)
    before = {number: signal.signal(number, stop) for number in numbers if signal.getsignal(number) in usual}
    try:
        yield
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)


@contextmanager
def bounded_threads(store: Store) -> Iterator[None]:
    """Libraries size their pools from the environment as they load. A lower bound that is there already stays."""
    threads = None
    with suppress(TaxiduckError, OSError):  # a command that needs the settings says what is wrong with them
        threads = store.settings().threads if store.exists() else None
    unloaded = [names for library, names in _THREAD_VARIABLES.items() if threads and library not in sys.modules]
    before = {name: os.environ.get(name, "") for names in unloaded for name in names}
    for name, value in before.items():
        if not (threads and value.isdecimal() and 0 < int(value) < threads):
            os.environ[name] = str(threads)
    try:
        yield
    finally:
        for name, value in before.items():
            if value:
                os.environ[name] = value
            else:
                os.environ.pop(name, None)
