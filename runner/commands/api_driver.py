"""The driver of a sweep that was started from Python.

The request arrives pickled on standard input. When that closes, the caller was interrupted or has died.
"""

import os
import pickle
import signal
import sys
import threading

from flpbd.errors import InputError
from runner.commands.run import run
from runner.errors import INTERRUPTED, SweepError


def _interrupt_when_closed() -> None:
    os.read(0, 1)
    os.kill(os.getpid(), signal.SIGINT)


def main() -> None:
    request = pickle.load(sys.stdin.buffer)
    signal.signal(signal.SIGINT, signal.default_int_handler)  # a caller in the background passes on "ignore"
    threading.Thread(target=_interrupt_when_closed, daemon=True).start()
    try:
        if run(request, dry_run=False) == INTERRUPTED:
            raise KeyboardInterrupt
    except KeyboardInterrupt:
        sys.exit(INTERRUPTED)
    except (InputError, SweepError, OSError) as error:
        plain = SweepError(str(error)) if isinstance(error, SweepError) else error
        os.write(int(sys.argv[1]), pickle.dumps(plain))


if __name__ == "__main__":
    main()
