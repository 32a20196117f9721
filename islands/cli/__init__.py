"""The `islands` command: a thin layer over the library."""

import os
import sys


def main() -> None:
    """Run the command. All of it is imported in here, so that Ctrl-C meanwhile is no error."""
    try:
        import atexit
        import gc
        import signal

        # The collector's passes over the libraries' objects take a quarter of a short command.
        gc.set_threshold(50_000)
        atexit.register(gc.freeze)

        from islands.search.interruption import Interruption

        is_heeded = signal.getsignal(signal.SIGINT) is signal.default_int_handler
        with Interruption().handling_signals([signal.SIGINT] * is_heeded) as interruption:
            from islands.cli.app import run_command

            run_command(interruption)
    except KeyboardInterrupt:
        if sys.stdout is not None:
            sys.stdout.flush()
        os._exit(130)
