"""The command that the workflow's rules run. It is not part of the public interface.

    python -m feedersense.cli.job STEP JOB_FILE LOG [--on-crash=record | --on-crash=fail]

Only the steps that work on one feeder take the last argument. On a job's last attempt it is
`record`: a crash is then recorded as that feeder's failure, and the command succeeds. Otherwise
every feeder that shares a cluster job with the crashed one would be lost.
"""

import signal
import sys
from collections.abc import Sequence

from feedersense.study import handover


def main(arguments: Sequence[str]) -> int:
    job = arguments[:3]
    flags = arguments[3:]
    if len(job) < 3:
        print(__doc__, file=sys.stderr)
        return 2
    if not flags:
        return _run_here(job)
    status = handover.run_on_server(job)
    if status is None:
        status = handover.run_in_child(lambda: _run_here(job))
    if status == handover.CRASHED and "--on-crash=record" in flags:
        from feedersense.cli.worker import record_crash

        return record_crash(job)
    return status


def _run_here(job: Sequence[str]) -> int:
    # Imported only now, because a job that the server runs has no use for it.
    from feedersense.cli.worker import run

    return run(job)


if __name__ == "__main__":
    # Ctrl-C then ends the job without a traceback.
    signal.signal(signal.SIGINT, signal.SIG_DFL)
    sys.exit(main(sys.argv[1:]))
