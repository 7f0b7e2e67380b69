"""An independent Link peer, through aalink, that watches a command in a network of their own.

    python -m bench.link_peer COMMAND...

Link announces itself on every network that it finds. So this runs only in a Linux network
namespace that has nothing but loopback, which ``isolated`` makes. It prints what the command
prints, and then one line of JSON: a list of what the peer saw.
"""

import asyncio
import json
import os
import socket
import subprocess
import sys
from collections.abc import Sequence
from pathlib import Path
from time import perf_counter
from typing import NamedTuple

OWN_BPM = 97.0
# Bars of 2, 3, 4 and 6 divide it, so its phase is that of a peer with any of those as its quantum.
QUANTUM = 12
_POLL_S = 0.02
_LONGEST_READING_S = 0.0005
# Link joins a new peer to a session that is this much older, and not the other way about.
_SENIORITY_S = 1.0


class Sight(NamedTuple):
    """``time_s`` is on ``perf_counter``, which all processes share."""

    time_s: float
    bpm: float
    phase: float
    is_playing: bool
    peers: int


def isolated(command: Sequence[object]) -> list[str]:
    """The command, in a new network namespace."""
    as_root = [] if os.geteuid() == 0 else ["--map-root-user"]
    script = 'PATH=$PATH:/usr/sbin:/sbin ip link set lo up && exec "$@"'
    return ["unshare", "--net", *as_root, "sh", "-c", script, "sh", *map(str, command)]


def can_isolate() -> bool:
    check = "from bench.link_peer import insist_on_isolation; insist_on_isolation()"
    return sys.platform == "linux" and _run([sys.executable, "-c", check]).returncode == 0


def insist_on_isolation() -> None:
    if [name for _, name in socket.if_nameindex()] != ["lo"]:
        sys.exit("this runs Link, so it needs a network namespace that has only loopback")


def watch(*command: object) -> tuple[subprocess.CompletedProcess[str], list[Sight]]:
    """Run a command beside the peer. Returns how that went, and what the peer saw."""
    result = _run([sys.executable, "-m", "bench.link_peer", *command])
    result.stdout, _, last = result.stdout.rstrip("\n").rpartition("\n")
    if not last.startswith("[["):
        raise RuntimeError(f"the Link peer failed: {result.stderr}")
    return result, [Sight(*sight) for sight in json.loads(last)]


def _run(command: Sequence[object]) -> subprocess.CompletedProcess[str]:
    root = Path(__file__).parents[1]
    return subprocess.run(isolated(command), cwd=root, capture_output=True, text=True, timeout=600)


async def _watch(command: Sequence[str]) -> int:
    from aalink import Link

    link = Link(OWN_BPM)
    link.quantum, link.start_stop_sync_enabled, link.enabled = QUANTUM, True, True
    await asyncio.sleep(_SENIORITY_S)
    sights = []
    with subprocess.Popen(command) as process:
        while process.poll() is None:
            await asyncio.sleep(_POLL_S)
            before_s, phase, after_s = perf_counter(), link.phase, perf_counter()
            if after_s - before_s < _LONGEST_READING_S:
                sights.append(Sight(after_s, link.tempo, phase, link.playing, link.num_peers))
    print(f"\n{json.dumps(sights)}", flush=True)
    return process.returncode


if __name__ == "__main__":
    insist_on_isolation()
    os._exit(asyncio.run(_watch(sys.argv[1:])))  # aalink's thread can hold up a plain exit
