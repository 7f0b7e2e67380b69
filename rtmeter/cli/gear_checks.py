"""For ``doctor``: tries each output and control that the flags name, and disturbs none of them."""

import argparse
import os
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import closing
from functools import partial
from pathlib import Path

from rtmeter.cli.cue_checks import stray_cues
from rtmeter.cli.options import config_for
from rtmeter.cli.show import midi_requests
from rtmeter.configuration import Config
from rtmeter.configuration.charts import Setlist
from rtmeter.controls.osc import OscControls
from rtmeter.errors import RtmeterError
from rtmeter.live.control_queue import ControlQueue
from rtmeter.live.output import Outlet
from rtmeter.live.sound_check import Finding
from rtmeter.live.status import Status
from rtmeter.outputs.link import describe_peers
from rtmeter.outputs.link_session import LinkSession
from rtmeter.outputs.log import is_log, must_make_way
from rtmeter.outputs.midi_process import KeptPort, PortRequest
from rtmeter.outputs.osc_target import OscTarget
from rtmeter.outputs.recording import is_recording
from rtmeter.text import reason

_REFUSAL_S = 0.2
_MEETING_S = 3.0
_POLL_S = 0.1

_Check = Callable[[], str]
"""Says what it found, or raises RtmeterError."""


def check_gear(args: argparse.Namespace, config: Config, setlist: Setlist | None) -> list[Finding]:
    findings, outlets = [], list[Outlet]()
    for topic, check in _checks(args, config, outlets):
        try:
            findings.append(Finding(topic, check()))
        except RtmeterError as error:
            findings.append(Finding.of_error(topic, error))
    strays = stray_cues(setlist, outlets) if setlist else []
    return findings + [Finding.of_error("cues", RtmeterError(stray.words)) for stray in strays]


def _checks(
    args: argparse.Namespace, config: Config, outlets: list[Outlet]
) -> Iterator[tuple[str, _Check]]:
    """Those of MIDI and OSC outputs add them to ``outlets``."""
    for (host, port), options in dict(args.osc).items():
        yield "OSC", partial(_osc, host, port, config_for(config, "osc", options), outlets)
    for request, options in midi_requests(args):
        yield "MIDI", partial(_midi, request, config_for(config, "midi", options), outlets)
    if args.link is not None:
        yield "Link", partial(_link, config)
    if args.log not in (None, "-"):
        yield "log", partial(_file, Path(args.log), "log", is_log)
    if args.record:
        yield "record", partial(_file, args.record, "recording", is_recording)
    if args.web:
        yield "monitor", partial(_monitor, args.web[0], args.web[1], config)
    if args.osc_listen:
        yield "OSC in", partial(_osc_in, args.osc_listen[0], args.osc_listen[1], config)
    for name in dict.fromkeys(args.midi_in):
        yield "MIDI in", partial(_midi, PortRequest(name, args.midi_api, is_input=True), config, [])


def _osc(host: str, port: int, config: Config, outlets: list[Outlet]) -> str:
    """Only a second message can learn that the first was refused."""
    with closing(OscTarget(host, port)) as target:
        outlets.append(Outlet("OSC", config.osc.name, target.name))
        try:
            target.send("/rtmeter/state", "silent", 0.0)
            time.sleep(_REFUSAL_S)
            target.send("/rtmeter/state", "silent", 0.0)
        except OSError as error:
            raise RtmeterError(
                f"cannot reach {target.name} ({reason(error)}): "
                "start the receiver, and check its port and the network"
            ) from None
    return f"{target.name} did not refuse a message"


def _midi(request: PortRequest, config: Config, outlets: list[Outlet]) -> str:
    with closing(KeptPort(request, config.faults)) as port:
        outlets.append(Outlet("MIDI", config.midi.name, port.name))
        return f"{port.name} opens"


def _link(config: Config) -> str:
    with closing(LinkSession(config.link, config.faults)) as session:
        end_s = time.monotonic() + _MEETING_S
        while not session.peers and time.monotonic() < end_s:
            time.sleep(_POLL_S)
        if peers := session.peers:
            return describe_peers(peers)
    raise RtmeterError(
        "no peers: turn Link on in the other program, join its network, "
        "and let Python through the firewall"
    )


def _file(path: Path, kind: str, is_ours: Callable[[Path], bool]) -> str:
    try:
        is_renamed = must_make_way(path, kind, is_ours)
        if path.is_dir():
            raise OSError("it is a folder")
        if is_renamed or not path.exists():
            folder = next(parent for parent in path.absolute().parents if parent.exists())
            with tempfile.TemporaryFile(dir=folder, buffering=0) as trial:
                trial.write(b"\0")
        elif not os.access(path, os.W_OK):
            raise OSError("it is read-only")
    except OSError as error:
        raise RtmeterError(f"cannot write {path} ({reason(error)}): choose another path") from None
    return f"{path} can be written"


def _monitor(host: str, port: int, config: Config) -> str:
    from rtmeter.web.server import WebOutput

    WebOutput(host, port, Status(), ControlQueue(Status(), config.controls), config).close()
    return f"{host}:{port} is free"


def _osc_in(host: str, port: int, config: Config) -> str:
    OscControls(host, port, ControlQueue(Status(), config.controls)).close()
    return f"{host}:{port} is free"
