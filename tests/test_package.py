import subprocess
import sys
import zipfile

import rtmeter
from tests.support import ROOT


def python(code, folder):
    command = [sys.executable, "-c", code]
    return subprocess.run(command, cwd=folder, capture_output=True, text=True, check=True).stdout


def test_the_public_names_are_few_and_all_there():
    assert dir(rtmeter) == [
        *("Config", "RtmeterError", "Tracker", "__version__"),
        *("analyze", "inner_metric_weights", "load_config", "load_setlist"),
    ]
    assert [getattr(rtmeter, name).__name__ for name in ("Config", "Tracker")] == [
        "Config",
        "Tracker",
    ]


def test_help_and_config_import_nothing_heavy():
    code = (
        "import sys, rtmeter; from rtmeter.cli.main import main; main([]); rtmeter.load_config();"
        "print({'numpy', 'numba', 'rich'} & sys.modules.keys())"
    )
    assert python(code, ROOT).strip() == "set()"


def test_the_wheel_works_away_from_the_checkout(tmp_path):
    build = [sys.executable, "-m", "hatchling", "build", "-t", "wheel", "-d", tmp_path]
    subprocess.run(build, cwd=ROOT, check=True, capture_output=True)
    with zipfile.ZipFile(next(tmp_path.glob("*.whl"))) as wheel:
        names = set(wheel.namelist())
        wheel.extractall(tmp_path / "site")
    assert {name.split("/")[0] for name in names} == {
        "rtmeter",
        "dsp_kernels",
        f"rtmeter-{rtmeter.__version__}.dist-info",
    }
    assert {path.relative_to(ROOT).as_posix() for path in ROOT.glob("rtmeter/**/*.npz")} <= names
    assert {f"rtmeter/web/page.{kind}" for kind in ("html", "css", "js")} <= names
    output = python("import rtmeter as r; print(r.__file__, r.load_config())", tmp_path / "site")
    assert str(tmp_path) in output
    assert repr(rtmeter.load_config()) in output
