"""A site's moods: wrappers around the real SLURM commands, which note each call and can be made to fail."""

import os
import shutil

from tests.harness import wait_for

TIMED_OUT = 'echo "$COMMAND: error: Socket timed out on send/recv operation" >&2; exit 1'
GRANTED_BUT_TIMED_OUT = f'$REAL "$@" >/dev/null; {TIMED_OUT}'
QUOTA = (
    'echo "sbatch: error: QOSMaxSubmitJobPerUserLimit" >&2; echo "sbatch: error: Batch job submission failed: '
    "Job violates accounting/QOS policy (job submit limit, user's size and/or time limits)\" >&2; exit 1"
)

_WRAPPER = """#!/bin/bash
COMMAND={command} REAL={real} SITE={site}
echo "$EPOCHREALTIME" >>"$SITE/$COMMAND.calls"
once() {{ mkdir "$SITE/struck-$1" 2>/dev/null; }}
source "$SITE/$COMMAND.rule"
exec $REAL "$@"
"""


class Site:
    def __init__(self, sweep):
        self.folder = sweep.cwd / "site"
        self.folder.mkdir()
        for command in ("sbatch", "squeue", "scancel", "sinfo"):
            wrapper = self.folder / command
            wrapper.write_text(_WRAPPER.format(command=command, real=shutil.which(command), site=self.folder))
            wrapper.chmod(0o755)
            (self.folder / f"{command}.calls").touch()
            self.rule(command, "")
        sweep.env["PATH"] = f"{self.folder}:{os.environ['PATH']}"

    def rule(self, command, shell):
        """Runs before the real command, which is $REAL. `once NAME` is true only the first time."""
        (draft := self.folder / "draft").write_text(shell + "\n")
        draft.replace(self.folder / f"{command}.rule")

    def has_struck(self, name):
        return (self.folder / f"struck-{name}").exists()

    def calls(self, command):
        """When each was made."""
        return [float(line.replace(",", ".")) for line in (self.folder / f"{command}.calls").read_text().split()]


def wait_until_over(sweep):
    wait_for(lambda: not sweep.jobs("-driver") and not sweep.jobs() and not sweep.processes())
