"""Runs the command line in real processes, forked from one warm interpreter, and does them harm on request."""

import ctypes
import importlib
import itertools
import json
import os
import resource
import select
import signal
import subprocess
import sys
import time
import traceback
from typing import NamedTuple

_PATIENCE_SECONDS = 600
_STRAY_SECONDS = 20
_WARM = ["polars", "pyarrow.dataset", "pandas", "filelock", "holidays", "torch", "taxiduck.models.zhao.markov"]


class Ended(NamedTuple):
    code: int
    """Negative if a signal ended it."""
    output: str
    seconds: float
    strays: bool
    """Whether processes of its own outlived it, and had to be killed."""


class Launcher:
    def __init__(self):
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
        self._server = subprocess.Popen([sys.executable, __file__], text=True, **pipes)

    def run(self, *commands, **harm):
        """Start these commands at once, and wait for all of them. `harm` is any of:

        signal, with after (seconds), before_rename (how the new name ends) or before_commit (a number from 1)
        grace: the seconds from that signal until SIGKILL
        file_size: the most bytes that a file may have
        unprivileged: file permissions hold, even for root
        environment: more variables
        exports=False: the catalog is left as it is, which saves time
        """
        request = {"commands": [[str(word) for word in command] for command in commands], **harm}
        print(json.dumps(request), file=self._server.stdin, flush=True)
        return [Ended(*ended) for ended in json.loads(self._server.stdout.readline())]

    def close(self):
        self._server.communicate()


def _serve():
    for module in _WARM:
        importlib.import_module(module)
    from taxiduck.commands import main

    for line in sys.stdin:
        request = json.loads(line)
        started = time.monotonic()
        children = [_start(main, command, request) for command in request["commands"]]
        print(json.dumps([_wait(*child, request, started) for child in children]), flush=True)


def _start(main, command, harm):
    # A pipe, since a limit on the size of files would cut the messages short too.
    reading, writing = os.pipe()
    if pid := os.fork():
        os.close(writing)
        return pid, reading
    code = 99
    try:
        os.setpgid(0, 0)
        os.dup2(writing, 1)
        os.dup2(writing, 2)
        signal.signal(signal.SIGINT, signal.default_int_handler)
        signal.signal(signal.SIGHUP, signal.SIG_DFL)
        _arrange(harm)
        main(["--quiet", *command])
    except SystemExit as stop:
        code = stop.code
    except BaseException:
        traceback.print_exc()
    finally:
        sys.stdout.flush()
        os._exit(code)


def _arrange(harm):
    os.environ.update(harm.get("environment", {}))
    if not harm.get("exports", True):
        sys.modules["taxiduck.workspace.store"].export_catalog = lambda *_: None
    if "file_size" in harm:
        resource.setrlimit(resource.RLIMIT_FSIZE, (harm["file_size"],) * 2)
    if harm.get("unprivileged") and os.geteuid() == 0:
        # Root with no capabilities is a plain owner, who can still read the installed code.
        version_3, nothing = (ctypes.c_uint32 * 2)(0x20080522, 0), (ctypes.c_uint32 * 6)()
        assert ctypes.CDLL(None).capset(version_3, nothing) == 0

    def signal_before_rename(event, arguments):
        if event == "os.rename" and str(arguments[1]).endswith(harm["before_rename"]):
            signal.raise_signal(harm["signal"])

    def signal_before_commit(event, arguments):
        """Whatever a reader can see arrives by a rename. No reader sees a stored file until a manifest lists it."""
        if event == "os.rename" and "/store/" not in str(arguments[1]) and next(commits) == harm["before_commit"]:
            signal.raise_signal(harm["signal"])

    commits = itertools.count(1)
    if "before_rename" in harm:
        sys.addaudithook(signal_before_rename)
    if "before_commit" in harm:
        sys.addaudithook(signal_before_commit)


def _wait(pid, reading, harm, started):
    """The output ends only when the command and all its workers have."""
    output, strays = b"", False
    due, number = (harm["after"], harm["signal"]) if "after" in harm else (_PATIENCE_SECONDS, signal.SIGKILL)
    while True:
        if not select.select([reading], [], [], max(0, started + due - time.monotonic()))[0]:
            # Not yet reaped, so the id is still this child's, and its group's.
            if number is None:
                strays = True
                os.killpg(pid, signal.SIGKILL)
            else:
                os.kill(pid, number)
            is_last = number in (signal.SIGKILL, None)
            due, number = (due + _STRAY_SECONDS, None) if is_last else (due + harm.get("grace", 20), signal.SIGKILL)
        elif chunk := os.read(reading, 1 << 16):
            output += chunk
        else:
            os.close(reading)
            code = os.waitstatus_to_exitcode(os.waitpid(pid, 0)[1])
            return code, output.decode(), time.monotonic() - started, strays


if __name__ == "__main__":
    _serve()
