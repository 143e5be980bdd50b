"""Job scripts, and submitting them at a pace that the site allows, by way of dask-jobqueue's SLURMJob.

Of all that a user gives, only the prologue and the extra directives are code.
"""

import asyncio
import math
import re
import shlex
import signal
import sys
import threading
import time
from functools import cache
from pathlib import Path
from typing import Any

from runner.cluster.slurm import job_queue
from runner.cluster.slurm.errors import SlurmError
from runner.cluster.slurm.job_queue import JobQueue, JobState, QueuedJob, slurm_time
from runner.cluster.slurm.partition import JobSize, clusters_of
from runner.cluster.slurm.settings import SlurmSettings, words_of
from runner.resources import JOB_TEMPLATES
from runner.store.folder import SweepFolder
from runner.units import MIB

# The same as squeue's id of the job.
_OWN_ID = "${SLURM_ARRAY_JOB_ID:-$SLURM_JOB_ID}${SLURM_ARRAY_TASK_ID:+_$SLURM_ARRAY_TASK_ID}"
# Some sites print a banner around the answer, and some wrap sbatch and drop --parsable.
_ANSWER = r"(?ms)(?:.*^Submitted batch job |.*^)(?P<job_id>\d+(?:;\S+| on cluster \S+)?)[ \t]*$"
_TIMED_OUT = 124
# Up to this many go one by one, since plain jobs are easier to read in squeue.
_MOST_PLAIN_JOBS = 10
_LARGEST_ARRAY = 100
_FIRST_PAUSE_SECONDS, _LONGEST_PAUSE_SECONDS = 5, 120


@cache
def job_class() -> Any:
    """Imported only when needed, since that takes a second."""
    users_handler = signal.getsignal(signal.SIGINT)
    import dask
    from dask_jobqueue.slurm import SLURMJob

    # Importing dask-jobqueue makes Ctrl-C exit with 0 on the spot, which would leave our jobs behind.
    if signal.getsignal(signal.SIGINT) is not users_handler and threading.current_thread() is threading.main_thread():
        signal.signal(signal.SIGINT, users_handler)
    # A section of our own, so that the user's jobqueue.yaml for other programs changes nothing here.
    blank = dict.fromkeys(dask.config.get("jobqueue.slurm"))
    lists = ("job-directives-skip", "job-extra-directives", "job-script-prologue", "worker-extra-args")
    dask.config.set({"jobqueue.flpbd": blank | {name: [] for name in lists} | {"shebang": "#!/bin/bash"}})
    return type("Job", (SLURMJob,), {"config_name": "flpbd", "job_id_regexp": _ANSWER})


def _job(settings: SlurmSettings, size: JobSize, scheduler: str = "", name: str = "", **command: Any) -> Any:
    # In their long forms and quoted, which the arguments queue=, account= and walltime= would not give.
    options = {"partition": settings.partition, "account": settings.account, "time": slurm_time(size.walltime)}
    directives = [f"--{option}={_quoted(value)}" for option, value in options.items() if value is not None]
    directives += ["--hint=nomultithread"] * settings.asks_for_whole_cores
    return job_class()(
        scheduler,
        name,
        cores=size.cpus,
        processes=1,
        memory=size.memory,
        job_mem=f"{math.ceil(size.memory / MIB)}M",  # or it would be rounded up to whole GiB
        job_directives_skip=[] if settings.asks_for_memory else ["--mem"],
        job_extra_directives=[*directives, *settings.extra_directives, "--no-requeue"],
        job_script_prologue=list(settings.prologue),
        **command,
    )


def _quoted(value: str) -> str:
    """For sbatch's reading of a directive, which is not the shell's."""
    return value if re.fullmatch(r"[\w.,:+-]+", value) else '"' + re.sub(r'(["\\])', r"\\\1", value) + '"'


def worker_script(settings: SlurmSettings, size: JobSize, folder: SweepFolder, scheduler: str, run: str) -> str:
    """The same for every job. Each worker is named after its job."""
    command = {"python": f"exec {shlex.quote(sys.executable)} -P", "worker_command": "runner.cluster.worker"}
    arguments = [shlex.quote(f"--folder={folder.root}")]
    job = _job(settings, size, shlex.quote(scheduler), f'"{run}-{_OWN_ID}"', worker_extra_args=arguments, **command)
    # That is dask's limit on the worker itself. Each solve has a cap of its own instead.
    return str(job.job_script().replace(f" --memory-limit {job.worker_process_memory} ", " ", 1))


def driver_script(settings: SlurmSettings, size: JobSize, command: list[str]) -> str:
    parts = {"directives": _job(settings, size).job_header, "prologue": "\n".join(settings.prologue)}
    parts["command"] = shlex.join(command)
    return re.sub(r"\{\{(\w+)\}\}", lambda match: parts[match[1]], (JOB_TEMPLATES / "driver.sh").read_text())


def log_pattern(folder: Path, name: str) -> str:
    """In a log's path % starts a pattern, unless there is a backslash anywhere. Then `name` is taken to the letter."""
    path = str(folder)
    return (path.replace("\\", "\\\\") if "\\" in path else path.replace("%", "%%")) + f"/{name}"


def submit(script: str, queue: JobQueue, log: str, options: list[str]) -> tuple[str, str]:
    """The new job's id, and its cluster if sbatch names one. `options` win over the script's own."""
    # sbatch lets its SBATCH_* variables overrule a script, but not its command line.
    header = re.findall(r"#SBATCH (.*)", "".join(re.findall(r"(?:^#SBATCH .*\n)+", script, re.M)[:1]))
    ours = ["--parsable", f"--job-name={queue.name}", f"--output={log}", "--open-mode=append", *options]
    unset = [word for name in job_queue.dropped_variables() for word in ("-u", name)]
    # `timeout` also takes sbatch out of reach of Ctrl-C, which would leave it unknown whether a job was submitted.
    command = ["env", *unset, "timeout", "-k", "5", str(job_queue.TIMEOUT_SECONDS), "sbatch"]
    job = job_class()(cores=1, memory=MIB)
    job.submit_command = shlex.join([*command, *(word for line in header for word in words_of(line)), *ours])
    job.job_script = lambda: script
    try:
        asyncio.run(job.start())
    except RuntimeError as error:
        raise SlurmError(_complaint(str(error))) from None
    except ValueError as error:
        raise SlurmError(f"sbatch gave no job id. {str(error).rpartition('output is:')[2].strip()}") from None
    except OSError as error:
        raise SlurmError(f"sbatch could not be run: {error.strerror}.") from None
    id_, _, cluster = job.job_id.replace(" on cluster ", ";").partition(";")
    if cluster:
        queue.expect_jobs_on(cluster)
    return id_, cluster


def _complaint(message: str) -> str:
    """sbatch's own words, out of dask-jobqueue's account of the failed command."""
    if f"Exit code: {_TIMED_OUT}\n" in message:
        return "sbatch timed out."
    output, _, errors = message.partition("\nstdout:\n")[2].rpartition("\nstderr:\n")
    return errors.strip() or output.strip() or "sbatch failed with no message, and gave no job id."


class Submitter:
    """Submits worker jobs, in arrays where many are needed. Any thread may call `submit` and `close`, which block."""

    def __init__(self, folder: SweepFolder, settings: SlurmSettings, size: JobSize, run: str) -> None:
        self.folder, self.settings, self.size, self.run = folder, settings, size, run
        self.queue = JobQueue(folder)
        self.script = ""
        self.refusal: SlurmError | None = None  # since the last accepted job
        self._next_at, self._pause = -math.inf, 0.0
        self._largest_array = self._array = _LARGEST_ARRAY
        self._is_closed = False
        self._lock = threading.Lock()

    def point_at(self, scheduler: str) -> None:
        self.script = worker_script(self.settings, self.size, self.folder, scheduler, self.run)

    @property
    def is_ready(self) -> bool:
        return time.monotonic() >= self._next_at

    def back_off(self, at_least: float = _FIRST_PAUSE_SECONDS) -> None:
        self._pause = min(_LONGEST_PAUSE_SECONDS, max(at_least, 2 * self._pause))
        self._next_at = time.monotonic() + self._pause

    def submit(self, missing: int, excluded: list[str]) -> list[QueuedJob]:
        """One call of sbatch, for up to `missing` jobs. Gives none where a smaller array is worth a try."""
        count = 1 if missing <= _MOST_PLAIN_JOBS else min(missing, self._array)
        options = [f"--array=1-{count}"] * (count > 1)
        if excluded:
            options.append("--exclude=" + ",".join(filter(None, [self.settings.extra("exclude", "x"), *excluded])))
        log = log_pattern(self.folder.logs, f"{self.run}-{'%A_%a' if count > 1 else '%j'}.log")
        with self._lock:
            if self._is_closed:
                return []
            self.queue.expect_jobs_on(clusters_of(self.settings))
            try:
                id_, cluster = submit(self.script, self.queue, log, options)
            except SlurmError as error:
                if count > 1 and (error.is_queue_limit or error.is_about_arrays):
                    self._array = count // 2
                    self._largest_array = self._array if error.is_about_arrays else self._largest_array
                    return []
                self.refusal = error
                self.back_off()
                raise
        self.refusal, self._pause, self._array = None, 0, min(self._largest_array, max(self._array, 2 * count))
        ids = [f"{id_}_{task}" for task in range(1, count + 1)] if count > 1 else [id_]
        return [QueuedJob(each, JobState.PENDING, math.inf, "", "", cluster) for each in ids]

    def log_of(self, job: str) -> Path:
        """Where the folder's name has a backslash, SLURM cannot give each job a log of its own."""
        shared = "%A_%a" if "_" in job else "%j"
        return self.folder.log(f"{self.run}-" + (shared if "\\" in str(self.folder.logs) else job))

    def close(self) -> None:
        """Waits for an sbatch that is under way, so that its job is cancelled too."""
        with self._lock:
            self._is_closed = True
        self.queue.cancel_all(patience=20)
        self.queue.forget()
