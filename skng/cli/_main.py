"""Running a command, and turning its failure into one message."""

import os
import signal
import sys
import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from importlib import import_module
from typing import Any

from skng.cli._arguments import parse
from skng.cli._terminal import as_json, in_option_terms, show
from skng.cli._text import as_text, warning_lines

_INTERRUPTED = 130
# How batch systems and closing terminals end a job. Windows has only the first.
_ENDING_SIGNALS = "SIGTERM", "SIGHUP", "SIGXCPU", "SIGUSR1", "SIGUSR2"


def main(argv: Sequence[str] | None = None) -> int:
    """Run the ``skng`` command.

    Parameters
    ----------
    argv : sequence of str, optional
        The arguments. By default those of the process.

    Returns
    -------
    int
        The exit status: 0 for a result, 1 for an error, and 130 if interrupted. Wrong usage,
        ``--help`` and ``--version`` raise SystemExit, as in argparse.

    Examples
    --------
    >>> from skng.cli import main
    >>> main(["fit", "no-such-file.hdf5"])
    1
    """
    options = parse(argv)
    try:
        # NumPy and scikit-learn load only now, so that --help is quick.
        with _termination_as_interrupt():
            command = import_module(f"skng.cli._{options.command}")
            report = command.run(options)
        write = as_json if options.json else getattr(command, "as_text", as_text)
        show(write(report), sys.stdout)
        if options.json and report["warnings"]:
            show("\n".join(warning_lines(report["warnings"])), sys.stderr)
    except KeyboardInterrupt as error:
        with suppress(OSError):  # after a hang-up there is no terminal
            show("\n".join(["skng: interrupted", *getattr(error, "__notes__", ())]), sys.stderr)
        return _INTERRUPTED
    except BrokenPipeError:
        # The reader has gone. Python would complain again when it flushes at exit.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 1
    except Exception as error:
        if os.environ.get("SKNG_TRACEBACK"):
            raise
        notes = getattr(error, "__notes__", ())
        show(
            "\n".join([f"skng: error: {_explanation(error, options.command)}", *notes]), sys.stderr
        )
        return 1
    return 0


@contextmanager
def _termination_as_interrupt() -> Iterator[None]:
    """Let a job that is told to end remove the files that it has half written."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    known = [getattr(signal, name) for name in _ENDING_SIGNALS if hasattr(signal, name)]
    # A signal that is ignored, as SIGHUP is under nohup, stays so.
    fatal = [number for number in known if signal.getsignal(number) == signal.SIG_DFL]

    def handle_all(handler: Any) -> None:
        for number in fatal:
            signal.signal(number, handler)

    def interrupt(*_: object) -> None:
        # A closing terminal hangs up twice, and the second must not stop the clearing up.
        handle_all(signal.SIG_IGN)
        raise KeyboardInterrupt

    handle_all(interrupt)
    try:
        yield
    finally:
        handle_all(signal.SIG_DFL)


def _explanation(error: Exception, command: str) -> str:
    if isinstance(error, OSError) and error.filename and error.strerror:
        return f"{error.filename}: {error.strerror}."
    if isinstance(error, ValueError | OSError | ImportError):
        return in_option_terms(str(error))
    if isinstance(error, MemoryError):
        if command == "search":
            return "Out of memory. Use a lower --n-jobs, a narrower --band, or more memory."
        return "Out of memory. Give fewer files at a time, with --save-sketch, and merge those."
    return (
        f"{type(error).__name__}: {error}. This is a fault in skng. "
        "Run it again with SKNG_TRACEBACK=1 set to see where."
    )
