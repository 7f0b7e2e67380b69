"""The Debian packages that training listens to, and the sounds in them."""

import subprocess
import zipfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from bench.training.spectra import RATE, Audio

# For each package, where its sounds are. All are in Debian's main area, so all are freely licensed.
MUSIC = {
    "drascula-music": "**/audio/*.ogg",
    "fretsonfire-songs-muldjord": "**/song.ogg",
    "fretsonfire-songs-sectoid": "**/song.ogg",
    "hedgewars-data": "**/Music/*.ogg",
    "nexuiz-music": "**/*.ogg",
    "planetblupi-music-ogg": "**/*.ogg",
    "supertux-data": "**/music/**/*.ogg",
    "supertuxkart-data": "**/music/*.ogg",
    "ufoai-music": "**/*.ogg",
    "warzone2100-music": "**/*.opus",
    "wesnoth-1.16-music": "**/*.ogg",
    "xmoto-data": "**/Musics/*.ogg",
}
SPEECH = {
    "asterisk-core-sounds-es-g722": "**/*.g722",
    "codec2-examples": "**/wav/[abhm]*.wav",  # the others are modems
    "pocketsphinx-testdata": "**/data/[cl]*/*.wav",
}
CROWDS = ("supertuxkart-data", ("goal_scored", "lenautile_restaurant"))
WEATHER = ("supertuxkart-data", ("rain", "river_loop", "static-radio", "fireworks_show"))


def unpack(package: str, folder: Path) -> Path:
    """Download a package and open it and its archives under ``folder``. Nothing is installed."""
    root = folder / package
    if not root.exists():
        folder.mkdir(parents=True, exist_ok=True)
        subprocess.run(["apt-get", "download", "-qq", package], cwd=folder, check=True)
        (archive,) = folder.glob(f"{package}_*.deb")
        subprocess.run(["dpkg-deb", "-x", archive, root], check=True)
        archive.unlink()
    for archive in list(root.rglob("*music.pk3")):
        with zipfile.ZipFile(archive) as files:
            files.extractall(archive.with_suffix(""))
        archive.unlink()
    return root


def sounds(patterns: dict[str, str], folder: Path) -> Iterator[tuple[str, Path]]:
    """Each file, after a name that is its own."""
    for package, pattern in patterns.items():
        for path in sorted(unpack(package, folder).glob(pattern)):
            title = path.parent.name if path.stem == "song" else path.stem
            yield f"{package}.{title.replace(' ', '_')}", path


def effects(source: tuple[str, tuple[str, ...]], folder: Path) -> list[Audio]:
    package, names = source
    return [decode(next(unpack(package, folder).rglob(f"sfx/{name}.ogg"))) for name in names]


def decode(path: Path) -> Audio:
    """Mono audio at RATE. A Frets on Fire song gets its guitar back."""
    guitar = path.with_name("guitar.ogg")
    mixed = ["-i", guitar, "-filter_complex", "amix"] if guitar.exists() else []
    command = ["ffmpeg", "-v", "error", "-i", path, *mixed, "-ac", "1", "-ar", str(RATE)]
    done = subprocess.run([*command, "-f", "f32le", "-"], capture_output=True, check=True)
    return np.frombuffer(done.stdout, np.float32)
