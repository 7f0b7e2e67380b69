"""Private sound servers that need no sound card."""

import ctypes.util
import importlib.util
import os
import signal
import subprocess
import sys

import pytest

from tests.support import ROOT, free_port, missing, need, wait_until

BINDINGS = ("rtmidi", "supriya_midi")
LIST_DEVICES = "import sounddevice; print(list(sounddevice.query_devices()))"


class Rig:
    """Runs programs that can reach no sound server but its own, and ends them in reverse order."""

    def __init__(self, folder):
        self.folder = folder
        self.processes = []
        self.monitor = None
        nowhere = f"unix:path={folder}/none"
        self.environment = os.environ | {
            "DBUS_SESSION_BUS_ADDRESS": nowhere,
            "DBUS_SYSTEM_BUS_ADDRESS": nowhere,
            "JACK_DEFAULT_SERVER": f"rtmeter{os.getpid()}",
            "JACK_NO_AUDIO_RESERVATION": "1",
            "JACK_NO_START_SERVER": "1",
            "PULSE_SERVER": f"unix:{folder}/socket",
            "PULSE_SINK": "rig",
            "PULSE_SOURCE": "rig.monitor",
            "PULSE_STATE_PATH": f"{folder}/state",
            "XDG_CONFIG_HOME": f"{folder}/config",
            "XDG_RUNTIME_DIR": str(folder),
        }

    def start(self, name, *command):
        with (self.folder / f"{name}.txt").open("wb") as output:
            process = subprocess.Popen(
                command, cwd=ROOT, env=self.environment, stdout=output, stderr=subprocess.STDOUT
            )
        self.processes.append(process)
        return process

    def output(self, name):
        return (self.folder / f"{name}.txt").read_text()

    def run(self, *command):
        return subprocess.run(
            command, cwd=ROOT, env=self.environment, capture_output=True, text=True, timeout=180
        )

    def end(self, process):
        process.send_signal(signal.SIGINT)  # on SIGTERM, jack_midi_dump leaves jackd waiting
        try:
            process.wait(10)
        except subprocess.TimeoutExpired:
            process.kill()
            process.wait()

    def close(self):
        for process in reversed(self.processes):
            self.end(process)

    def start_pulseaudio(self):
        sink = "module-null-sink sink_name=rig rate=48000 channels=1 format=float32le norewinds=1"
        server = self.start(
            "pulseaudio",
            *("pulseaudio", "-n", "--daemonize=no", "--exit-idle-time=-1", "--use-pid-file=no"),
            *("--disable-shm=yes", "--realtime=no", "--high-priority=no", "-L", sink),
            *("-L", f"module-native-protocol-unix socket={self.folder}/socket auth-anonymous=1"),
        )
        wait_until(lambda: self.run("pactl", "info").returncode == 0, "PulseAudio", 30)
        return server

    def start_jack(self):
        """Also starts a MIDI receiver, ``monitor:input``."""
        name = self.environment["JACK_DEFAULT_SERVER"]
        server = self.start("jackd", "jackd", "-n", name, "-r", "-S", "-d", "dummy", "-p", "1024")
        assert self.run("jack_wait", "-w", "-t", "30").returncode == 0, self.output("jackd")
        self.monitor = self.start("midi", "stdbuf", "-oL", "jack_midi_dump", "-a", "monitor")
        wait_until(lambda: "monitor:input" in self.run("jack_lsp").stdout, "jack_midi_dump", 30)
        return server

    def start_oscdump(self):
        need("oscdump")
        port = free_port()
        self.start("osc", "oscdump", "-L", str(port))  # it takes no address to bind to
        return port

    def osc(self, address):
        """The type tags and arguments of each message that oscdump has had at an address."""
        lines = [line.split() for line in self.output("osc").splitlines()]
        return [words[2:] for words in lines if words[1:2] == [address]]

    def await_output(self, name, words, count=1):
        try:
            wait_until(lambda: self.output(name).count(words) >= count, f"'{words}'", 90)
        except AssertionError as error:
            raise AssertionError(f"{error} in:\n{self.output(name)}") from None


@pytest.fixture
def rig(tmp_path_factory):
    rig = Rig(tmp_path_factory.mktemp("rig"))  # a socket's path must be short
    yield rig
    rig.close()


@pytest.fixture
def pulseaudio(rig):
    need("pulseaudio", "paplay", "pactl")
    if not ctypes.util.find_library("portaudio"):
        missing("the PortAudio library")
    server = rig.start_pulseaudio()
    if "'pulse'" not in rig.run(sys.executable, "-c", LIST_DEVICES).stdout:
        missing("ALSA's pulse plugin")
    return server


@pytest.fixture
def jack(rig):
    need("jackd", "jack_wait", "jack_connect", "jack_midi_dump", "stdbuf")
    return rig.start_jack()


@pytest.fixture(params=BINDINGS)
def each_binding(request, rig, monkeypatch):
    """Leaves only one MIDI binding for the rig's programs, and for drivers started here."""
    if not importlib.util.find_spec(request.param):
        missing(request.param)
    hiding = rig.folder / "hiding"
    hiding.mkdir()
    for name in set(BINDINGS) - {request.param}:
        (hiding / f"{name}.py").write_text("raise ImportError('hidden')")
    rig.environment["PYTHONPATH"] = str(hiding)
    monkeypatch.syspath_prepend(hiding)
