"""Turns files and folders of audio into a mirrored folder of logs, on several cores."""

import filecmp
import multiprocessing
import os
import signal
import sys
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor, as_completed
from concurrent.futures.process import BrokenProcessPool
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from rtmeter.errors import RtmeterError
from rtmeter.events import Event
from rtmeter.outputs.log import event_line, is_log, make_way
from rtmeter.sources.files import AUDIO_SUFFIXES, rough_duration_s
from rtmeter.text import reason, say

Analysis = Callable[[Path], Iterable[Event]]
"""Gives a file's events, and may raise RtmeterError part way. It must be picklable."""


@dataclass(frozen=True, slots=True)
class Job:
    audio: Path
    log: Path
    draft: Path
    """Holds the log until it is whole."""


@dataclass(frozen=True, slots=True)
class Outcome:
    message: str
    is_good: bool


def plan_jobs(paths: Sequence[Path], out: Path) -> tuple[list[Job], list[str]]:
    """A job for each audio file, no two with the same log; and what was wrong with ``paths``."""
    jobs: list[Job] = []
    problems: list[str] = []
    taken: set[str] = set()
    seen: set[Path] = set()
    for path in paths:
        found = list(_audio_under(path)) if path.is_dir() else [(path, Path(path.name))]
        if not found:
            problems.append(f"{path} holds no audio files: check the path")
        for audio, relative in found:
            if audio.absolute() in seen:
                continue
            seen.add(audio.absolute())
            logs = (out / relative.with_suffix(".jsonl"), out / f"{relative}.jsonl")
            # Many file systems ignore case.
            log = next((log for log in logs if str(log).casefold() not in taken), None)
            if log is None:
                problems.append(f"{audio} has the name of other files: give it its own --out")
                continue
            taken.add(str(log).casefold())
            jobs.append(Job(audio, log, log.with_name(f".{os.getpid()}-{len(jobs)}.part")))
    return jobs, problems


def run_jobs(jobs: Sequence[Job], analysis: Analysis, *, workers: int, overwrite: bool) -> bool:
    """Run every job, saying how each went. Returns whether all went well."""
    all_good = True
    outcomes = (
        _run_in_pool(jobs, analysis, workers, overwrite)
        if workers > 1 and len(jobs) > 1
        else (_run_job(job, analysis, overwrite) for job in jobs)
    )
    try:
        for count, outcome in enumerate(outcomes, start=1):
            say(f"[{count}/{len(jobs)}] {outcome.message}")
            all_good &= outcome.is_good
    except BaseException:
        for worker in multiprocessing.active_children():
            worker.terminate()
        raise
    finally:
        for job in jobs:
            with suppress(OSError):
                job.draft.unlink()
    return all_good


def _audio_under(folder: Path) -> Iterator[tuple[Path, Path]]:
    for path in sorted(folder.rglob("*")):
        # macOS leaves a "._" twin of each file on foreign disks.
        is_audio = path.suffix.lower() in AUDIO_SUFFIXES and not path.name.startswith("._")
        if is_audio and not path.is_dir():
            yield path, path.relative_to(folder)


def _run_in_pool(
    jobs: Sequence[Job], analysis: Analysis, workers: int, overwrite: bool
) -> Iterator[Outcome]:
    longest_first = sorted(jobs, key=lambda job: rough_duration_s(job.audio), reverse=True)
    # Where forking is safe, workers inherit the loaded kernels.
    context = multiprocessing.get_context("fork" if sys.platform == "linux" else "spawn")
    pool = ProcessPoolExecutor(min(workers, len(jobs)), context, _leave_signals_to_parent)
    try:
        futures = [pool.submit(_run_job, job, analysis, overwrite) for job in longest_first]
        for future in as_completed(futures):
            yield future.result()
    except BrokenProcessPool:
        raise RtmeterError("a worker was killed, perhaps for memory: try fewer --jobs") from None
    pool.shutdown()


def _leave_signals_to_parent() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    signal.signal(signal.SIGTERM, signal.SIG_DFL)


def _run_job(job: Job, analysis: Analysis, overwrite: bool) -> Outcome:
    problem = None
    try:
        job.log.parent.mkdir(parents=True, exist_ok=True)
        with job.draft.open("wb") as draft:
            try:
                draft.writelines(map(event_line, analysis(job.audio)))
            except RtmeterError as error:
                problem = str(error)
            if problem and not draft.tell():
                return Outcome(problem, is_good=False)
        note = _publish(job, overwrite)
    except OSError as error:
        return Outcome(f"cannot write {job.log} ({reason(error)}): check --out", is_good=False)
    except RtmeterError as error:
        return Outcome(str(error), is_good=False)
    return Outcome((problem or f"{job.audio} -> {job.log}") + note, is_good=problem is None)


def _publish(job: Job, overwrite: bool) -> str:
    """Put the draft in place. Returns what the user should know about an earlier log."""
    is_expendable = job.log.is_file() and (
        (overwrite and is_log(job.log)) or filecmp.cmp(job.log, job.draft, shallow=False)
    )
    kept = None if is_expendable else make_way(job.log)
    job.draft.replace(job.log)
    return f" (the earlier log is kept as {kept.name})" if kept else ""
