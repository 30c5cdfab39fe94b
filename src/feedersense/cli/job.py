"""What the workflow's rules run: `python -m feedersense.cli.job STEP LOG OUTPUT...`.

Its task and its inputs are two lines of JSON on standard input. This is not a public command.
"""

import signal
import sys

from feedersense.study.handover import hand_over

if __name__ == "__main__":
    signal.signal(signal.SIGINT, signal.SIG_DFL)
    if (status := hand_over(sys.argv[1:])) is None:
        from feedersense.cli.worker import run

        status = run(*sys.argv[1:])
    sys.exit(status)
