"""Finds files, works on them on several cores, and mirrors audio as a folder of logs."""

import filecmp
import multiprocessing
import os
import signal
import sys
from collections.abc import Callable, Collection, Generator, Iterable, Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor, as_completed
from concurrent.futures.process import BrokenProcessPool
from contextlib import closing, suppress
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any, TypeVar

from rtmeter.errors import RtmeterError
from rtmeter.events import Event
from rtmeter.outputs.log import event_line, is_log, make_way
from rtmeter.outputs.midi_dump import DUMP_SUFFIX, is_dump
from rtmeter.sources.files import AUDIO_SUFFIXES, rough_duration_s
from rtmeter.text import reason, say

_Item = TypeVar("_Item")
_Result = TypeVar("_Result")
_worker: dict[str, Callable[[Any], Any]] = {}


@dataclass(frozen=True, slots=True)
class Dump:
    """The text of a MIDI dump, to lie beside a log."""

    text: str


Analysis = Callable[[Path], Iterable[Event | Dump]]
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


def find_files(
    paths: Sequence[Path], suffixes: Collection[str], kind: str
) -> tuple[list[tuple[Path, Path]], list[str]]:
    """Each file once, with its path within the folder named; and what was wrong with ``paths``."""
    files: dict[Path, tuple[Path, Path]] = {}
    problems: list[str] = []
    for path in paths:
        found = list(_files_under(path, suffixes)) if path.is_dir() else [(path, Path(path.name))]
        if not found:
            problems.append(f"{path} holds no {kind} files: check the path")
        for file, relative in found:
            files.setdefault(file.absolute(), (file, relative))
    return list(files.values()), problems


def find_audio(paths: Sequence[Path]) -> tuple[list[tuple[Path, Path]], list[str]]:
    return find_files(paths, AUDIO_SUFFIXES, "audio")


def plan_jobs(
    paths: Sequence[Path],
    out: Path,
    suffixes: Collection[str] = AUDIO_SUFFIXES,
    kind: str = "audio",
) -> tuple[list[Job], list[str]]:
    """A job for each file, no two with the same log; and what was wrong with ``paths``."""
    jobs: list[Job] = []
    taken: set[str] = set()
    found, problems = find_files(paths, suffixes, kind)
    for audio, relative in found:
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
    if workers > 1:
        jobs = sorted(jobs, key=lambda job: rough_duration_s(job.audio), reverse=True)
    work = partial(_run_job, analysis=analysis, overwrite=overwrite)
    try:
        with closing(run_each(work, jobs, workers=workers)) as outcomes:
            for count, outcome in enumerate(outcomes, start=1):
                say(f"[{count}/{len(jobs)}] {outcome.message}")
                all_good &= outcome.is_good
    finally:
        for job in jobs:
            with suppress(OSError):
                job.draft.unlink()
    return all_good


def run_each(
    work: Callable[[_Item], _Result], items: Sequence[_Item], *, workers: int
) -> Generator[_Result, None, None]:
    """Yield each item's result as it is ready. Closing this early ends the workers."""
    if workers == 1 or len(items) <= 1:
        yield from map(work, items)
        return
    # Where forking is safe, workers inherit the loaded kernels.
    context = multiprocessing.get_context("fork" if sys.platform == "linux" else "spawn")
    pool = ProcessPoolExecutor(min(workers, len(items)), context, _start_worker, (work,))
    try:
        for future in as_completed([pool.submit(_work_on, item) for item in items]):
            yield future.result()
    except BaseException as error:
        for worker in multiprocessing.active_children():
            worker.terminate()
        if isinstance(error, BrokenProcessPool):
            message = "a worker was killed, perhaps for memory: try fewer --jobs"
            raise RtmeterError(message) from None
        raise
    pool.shutdown()


def names_under(folder: Path, suffixes: Collection[str]) -> Iterator[str]:
    """The files in a folder and below it, as text, which is quick for a large library.

    Links to folders are followed last, so a folder with two names is listed once, under its own.
    A link that leads back up, to the folder or above it, is not followed.
    """
    endings, tops = tuple(suffixes), [str(folder)]
    seen = {str(above) for above in folder.resolve().parents}
    for top in tops:
        for parent, folders, names in os.walk(top):
            if (real := os.path.realpath(parent)) in seen:
                folders.clear()
                continue
            seen.add(real)
            folders.sort()
            prefix = parent.rstrip(os.sep) + os.sep
            tops += [prefix + name for name in folders if Path(prefix + name).is_symlink()]
            # macOS leaves a "._" twin of each file on foreign disks.
            wanted = (n for n in names if n.lower().endswith(endings) and not n.startswith("._"))
            yield from (prefix + name for name in wanted)


def _files_under(folder: Path, suffixes: Collection[str]) -> Iterator[tuple[Path, Path]]:
    for path in sorted(map(Path, names_under(folder, suffixes))):
        yield path, path.relative_to(folder)


def _start_worker(work: Callable[[Any], Any]) -> None:
    """Leave signals to the parent, and keep ``work``, which is too large to send with each item."""
    _worker["work"] = work
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    signal.signal(signal.SIGTERM, signal.SIG_DFL)


def _work_on(item: object) -> Any:
    return _worker["work"](item)


def _run_job(job: Job, analysis: Analysis, overwrite: bool) -> Outcome:
    problem = dump = None
    try:
        job.log.parent.mkdir(parents=True, exist_ok=True)
        with job.draft.open("wb") as draft:
            try:
                for item in analysis(job.audio):
                    if isinstance(item, Dump):
                        dump = item
                    else:
                        draft.write(event_line(item))
            except RtmeterError as error:
                problem = str(error)
            if problem and not draft.tell():
                return Outcome(problem, is_good=False)
        note = _publish(job.draft, job.log, "log", is_log, overwrite)
        if dump:
            job.draft.write_bytes(dump.text.encode())
            path = job.log.with_suffix(DUMP_SUFFIX)
            note += _publish(job.draft, path, "MIDI dump", is_dump, overwrite)
    except OSError as error:
        return Outcome(f"cannot write {job.log} ({reason(error)}): check --out", is_good=False)
    except RtmeterError as error:
        return Outcome(str(error), is_good=False)
    return Outcome((problem or f"{job.audio} -> {job.log}") + note, is_good=problem is None)


def _publish(
    draft: Path, path: Path, kind: str, is_ours: Callable[[Path], bool], overwrite: bool
) -> str:
    """Put the draft in place. Returns what the user should know about an earlier file."""
    is_expendable = path.is_file() and (
        (overwrite and is_ours(path)) or filecmp.cmp(path, draft, shallow=False)
    )
    kept = None if is_expendable else make_way(path, kind, is_ours)
    draft.replace(path)
    return f" (the earlier {kind} is kept as {kept.name})" if kept else ""
