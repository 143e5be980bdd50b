"""What SLURM's refusals and its reasons for waiting mean."""

import re

from flpbd.errors import InputError
from runner.errors import SweepError

# SLURM accepts such jobs, and then keeps them waiting until someone changes the job or the limit.
_BLOCKING = re.compile(
    r"Partition(Time|Node)Limit|PartitionConfig|BadConstraints|Invalid(Account|QOS)|NotAllowed|PerJob|PerNode|QOSMin"
    r"|MaxMemPerLimit|NeverSatisfied|ReservationDeleted|Reservation .* was deleted|DeadLine"
)
_SETTINGS = "cluster.partition, cluster.{walltime}, cluster.account or cluster.extra_directives"
_ADVICE = {
    "[Hh]eld": "Release it with scontrol release, or ask the site.",
    # A limit on the minutes of running jobs, unlike these, frees itself.
    r"Grp(?!\w*RunMinutes)\w*(Minutes|Wall)|UsageThreshold": (
        "The allocation is spent, so it will not start until that is renewed. "
        "Ask the site, or give another cluster.account."
    ),
    "Partition(Down|Inactive)": "The partition starts no jobs now. Ask the site, or choose another cluster.partition.",
    "ReqNodeNotAvail|DOWN|DRAINED": "Its nodes are down or due for maintenance. Try a shorter cluster.{walltime}.",
    "Resources|Priority|BeginTime|Dependency|Reservation|Licenses|Prolog|Cleaning|Defer|Max|Grp|Limit": (
        "It should start by itself."
    ),
}
# On what a user or an account runs at once.
_SHARED_LIMIT = re.compile(r"Max\w*Per(User|Account)|MaxJobs|JobLimit|Grp(Jobs|Cpu|Node|Mem|Billing)(Limit)?$", re.I)
OWN_DRIVERS = (
    "This sweep's driver and its follow-up are jobs too, and count towards that limit. If they fill it, "
    "cancel the sweep, and run flpbd resume on the login node without --submit."
)


class SlurmError(SweepError):
    """A command failed. The message is SLURM's own."""

    @property
    def is_passing(self) -> bool:
        """The controller is busy or restarting, which is no verdict on the request. It may even have been granted."""
        causes = r"timed out|unable to contact|temporarily|try again|connect|zero bytes|unexpected message|no job id"
        return bool(
            re.search(rf"{causes}|standby|backup|authenticat|munge|could not be run|i/o error", str(self), re.I)
        )

    @property
    def is_queue_limit(self) -> bool:
        """Other limits share sbatch's general words about a policy, but come with a name of their own."""
        if re.search(r"(Max|Grp)Submit|MaxJobCount|job count limit|queue (is )?full", str(self), re.I):
            return True
        return "job submit limit" in str(self) and not re.search(r"\b(QOS|Assoc)[A-Z]", str(self))

    @property
    def is_about_arrays(self) -> bool:
        return "array" in str(self).lower()

    def in_short(self) -> str:
        return " ".join(str(self).split())[:300].rstrip(".")

    def as_rejection(self) -> InputError:
        return InputError(
            f"SLURM rejected the job:\n{self}\n"
            "Check the cluster.* settings; --dry-run prints the job script. Then run the command again."
        )


def is_blocking(reason: str) -> bool:
    return _BLOCKING.search(reason) is not None


def is_shared_limit(reason: str) -> bool:
    return _SHARED_LIMIT.search(reason) is not None


def advice_on(reason: str, walltime: str = "walltime") -> str:
    if is_blocking(reason):
        return f"It will not start as it is. Change {_SETTINGS.format(walltime=walltime)}."
    known = (advice for pattern, advice in _ADVICE.items() if re.search(pattern, reason))
    return next(known, "`man squeue` explains that reason, or the site can.").format(walltime=walltime)
