"""The cache of kernels, on a copy of the package that has one small kernel."""

import errno
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from dsp_kernels.cache import KernelCache, watching
from dsp_kernels.jit import kernel
from rtmeter.cli import warm_up
from rtmeter.tracking import tracker
from tests.support import ROOT

KERNEL = """
from dsp_kernels.jit import kernel
from dsp_kernels.simd import LANES

@kernel
def scaled(x):
    return x * LANES
"""
RUN = """
import sys
from dsp_kernels.cache import watching
from dsp_kernels.small import scaled
with watching(lambda: None) as compiling:
    print(*(scaled(eval(x)) for x in sys.argv[1:]), compiling.count)
"""


@pytest.fixture
def start(tmp_path, monkeypatch):
    monkeypatch.delenv("NUMBA_CACHE_DIR", raising=False)
    package = tmp_path / "dsp_kernels"
    shutil.copytree(ROOT / "dsp_kernels", package, ignore=shutil.ignore_patterns("__pycache__"))
    (package / "small.py").write_text(KERNEL)
    return lambda *numbers: subprocess.Popen(
        [sys.executable, "-B", "-c", RUN, *numbers], cwd=tmp_path, stdout=subprocess.PIPE, text=True
    )


def said(process):
    return process.communicate(timeout=180)[0].strip()


def test_two_first_runs_at_once_and_then_a_change_to_another_file(start, tmp_path):
    runs = [start("2", "0.5"), start("0.5", "2")]
    assert [said(run).split()[:2] for run in runs] == [["32", "8.0"], ["8.0", "32"]]
    assert said(start("2", "0.5")) == "32 8.0 0"
    simd = tmp_path / "dsp_kernels/simd.py"
    simd.write_text(simd.read_text().replace("LANES = 16", "LANES = 32"))
    assert said(start("2")) == "64 1"


def test_a_kernel_in_another_folder_is_compiled_again_when_a_neighbour_changes(start, tmp_path):
    (tmp_path / "dsp_kernels/small.py").write_text("from outside.small import scaled")
    (folder := tmp_path / "outside").mkdir()
    (folder / "small.py").write_text(KERNEL.replace("dsp_kernels.simd", "outside.sizes"))
    for lanes, expected in (("3", "6 1"), ("3", "6 0"), ("10", "20 1")):
        (folder / "sizes.py").write_text(f"LANES = {lanes}")
        assert said(start("2")) == expected


def halved(x):
    return x / 2


@pytest.fixture
def fresh(tmp_path, monkeypatch):
    """Gives the same kernel as a new run would have it."""
    monkeypatch.setattr("numba.config.CACHE_DIR", str(tmp_path))
    return lambda: kernel(halved)


def compilations(function, x=3):
    with watching(lambda: None) as compiling:
        assert function(x) == x / 2
    return compiling.count


@pytest.mark.parametrize(
    "damage",
    [lambda _: b"", lambda data: data[:-99], lambda data: data[:999] + b"\0" * 99 + data[1098:]],
)
def test_a_damaged_file_is_compiled_again_and_mended(fresh, tmp_path, damage):
    assert [compilations(fresh()), compilations(fresh())] == [1, 0]
    (path,) = tmp_path.rglob("*.kernel")
    path.write_bytes(damage(path.read_bytes()))
    assert [compilations(fresh()), compilations(fresh())] == [1, 0]


def test_one_signature_is_never_given_the_code_of_another(fresh, tmp_path):
    compilations(fresh(), 3), compilations(fresh(), np.float32(3))
    first, second = tmp_path.rglob("*.kernel")
    first.write_bytes(second.read_bytes())
    assert compilations(fresh(), 3) + compilations(fresh(), np.float32(3)) == 1


def test_a_full_disk_costs_one_line_and_leaves_nothing_behind(fresh, tmp_path, monkeypatch, capsys):
    def fill(path, data):
        path.touch()
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(Path, "write_bytes", fill)
    monkeypatch.setattr(tracker, "warm_up", lambda: compilations(fresh()))
    warm_up.warm_kernels()
    first, second = capsys.readouterr().err.splitlines()
    assert "compiling the tracker" in first
    assert "(No space left on device): free some space" in second
    assert not [path for path in tmp_path.rglob("*") if path.is_file()]


def test_with_no_folder_to_write_to_it_still_runs(fresh, monkeypatch):
    monkeypatch.setattr("numba.core.caching.CacheImpl._locator_classes", [])
    assert KernelCache(halved).cache_path is None
    assert [compilations(fresh()), compilations(fresh())] == [1, 1]
