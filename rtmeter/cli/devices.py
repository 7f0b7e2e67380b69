"""``rtmeter devices``."""

import argparse
from functools import partial

from rtmeter.errors import RtmeterError
from rtmeter.outputs.midi_ports import survey
from rtmeter.sources.device import list_inputs
from rtmeter.text import printable


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """It takes none."""


def run(args: argparse.Namespace) -> int:
    for heading, list_lines in (
        ("Audio inputs (--device):", _audio_lines),
        ("MIDI outputs (--midi):", _midi_lines),
        ("MIDI inputs (--notes, --midi-in):", partial(_midi_lines, is_input=True)),
    ):
        try:
            lines = list_lines()
        except RtmeterError as error:
            lines = [f"none: {error}"]
        print(heading, *(f"  {printable(line)}" for line in lines), sep="\n")
    return 0


def _audio_lines() -> list[str]:
    return [
        f"{device.name}  ({device.host_api}, {device.channels} in, {device.samplerate} Hz"
        f"{', default' if device.is_default else ''})"
        for device in list_inputs()
    ] or ["none: PortAudio finds no sound card or server: connect one, and allow its use"]


def _midi_lines(*, is_input: bool = False) -> list[str]:
    lines = []
    cure = "plug in a device" if is_input else "plug in a device, or use --midi-virtual"
    for system in survey(is_input=is_input):
        why_empty = system.fault or f"nothing is connected ({cure})"
        lines += [f"{port}  ({system.api})" for port in system.ports] or [
            f"none on {system.api}: {why_empty}"
        ]
    return lines
