"""Make the Python environments that the tasks need, under .tools/, on a machine that has only Python."""

from __future__ import annotations

import contextlib
import functools
import hashlib
import os
import shutil
import subprocess
import sys
import tempfile
import threading
from collections.abc import Sequence
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
TOOLS = ROOT / ".tools"
UV = "uv==0.13.15"
# Blender as a Python module: its release series, and the Python that each needs.
BLENDERS = {"4.5": "3.11", "5.2": "3.13"}
# What the bpy module links against, as Debian and Ubuntu name it.
BLENDER_LIBRARIES = [
    "libx11-6",
    "libxrender1",
    "libxfixes3",
    "libxi6",
    "libxkbcommon0",
    "libxext6",
    "libsm6",
    "libice6",
    "libgl1",
]
# Environments are set up side by side, but apt-get refuses to run twice, and two may want the same Python.
_APT, _PYTHONS = threading.Lock(), threading.Lock()


def run(*command: str | Path, env: dict[str, str] | None = None, quiet: bool = False) -> None:
    """Run a command in the checkout. If it fails, so does the task. A `quiet` one shows its output only then."""
    done = subprocess.run(command, cwd=ROOT, env=env, stdout=subprocess.PIPE if quiet else None)
    if status := done.returncode:
        sys.stdout.buffer.write(done.stdout or b"")
        sys.exit(f"Failed with status {status}: {' '.join(map(str, command))}")


def _output(*command: str | Path) -> str | None:
    """What a command prints, or None if it fails."""
    with contextlib.suppress(OSError, subprocess.CalledProcessError):
        return subprocess.run(command, capture_output=True, text=True, check=True).stdout.strip()
    return None


def program(environment: Path, name: str) -> Path:
    """A program in a virtual environment."""
    return environment / "Scripts" / f"{name}.exe" if os.name == "nt" else environment / "bin" / name


def bootstrap() -> Path:
    """An environment with pip and uv, made by the Python that runs this."""
    environment = TOOLS / "bootstrap"
    if not _is_ready(environment, UV):
        print("Installing uv ...", flush=True)
        if _output(sys.executable, "-m", "venv", "--clear", environment) is None:
            sys.exit("Python cannot make a virtual environment. On Debian and Ubuntu, install python3-venv.")
        run(program(environment, "python"), "-m", "pip", "install", "--quiet", "--disable-pip-version-check", UV)
        _mark_ready(environment, UV)
    return environment


def uv() -> Path:
    """The uv program."""
    return program(bootstrap(), "uv")


def product() -> Path:
    """An environment with kinefuse, installed from this checkout."""
    return _environment("kinefuse", "3.11", ["--editable", str(ROOT)], (ROOT / "pyproject.toml").read_text("utf-8"))


def development() -> Path:
    """An environment with kinefuse, the linters and the test tools."""
    packages = ["--editable", f"{ROOT}[flash,vision]", "--group", "dev"]
    environment = _environment("dev", "3.11", packages, (ROOT / "pyproject.toml").read_text("utf-8"))
    if sys.platform == "linux" and _output(program(environment, "python"), "-c", "import pyrealsense2") is None:
        install_system_packages(["libusb-1.0-0"])
    return environment


def blender(series: str) -> Path:
    """The Python of an environment that holds Blender and nothing of kinefuse."""
    python = program(_environment(f"blender-{series}", BLENDERS[series], [f"bpy=={series}.*"]), "python")
    if _output(python, "-c", "import bpy") is None:
        install_system_packages(BLENDER_LIBRARIES)
        run(python, "-c", "import bpy")
    return python


def early_blender(release: str) -> Path:
    """Likewise for one release before 4.5, all of which have Python 3.11 and numpy 1."""
    return program(_environment(f"blender-{release}", "3.11", [f"bpy=={release}", "numpy<2"]), "python")


def node_peers() -> Path:
    """A folder whose `node_modules` hold Foxglove's reader of MCAP, and SlimeVR's emulation of its trackers."""
    packages = ["@mcap/core@2.2.2", "@slimevr/tracker-emulation@0.2.6"]
    folder = TOOLS / f"node-{_digest(' '.join(packages))[:12]}"
    if not folder.exists():
        TOOLS.mkdir(exist_ok=True)
        with tempfile.TemporaryDirectory(dir=TOOLS) as scratch:
            install = "install", "--silent", "--ignore-scripts", "--no-audit", "--prefix", Path(scratch) / "peers"
            run(shutil.which("npm") or "npm", *install, *packages)
            with contextlib.suppress(OSError):  # another process was faster
                (Path(scratch) / "peers").rename(folder)
    return folder


@functools.cache
def networks() -> Path:
    """The folder of the networks that find people, fetched as a user would."""
    folder, recipe = TOOLS / "networks", (ROOT / "core/kinefuse/vision/people/models.py").read_text("utf-8")
    stamp = TOOLS / "networks.ready"
    if not (folder.exists() and stamp.exists() and stamp.read_text() == _digest(recipe)):
        run(program(product(), "kinefuse"), "models", "--folder", folder, quiet=True)
        if shutil.which("npm"):  # or else one is missing, and is tried again next time
            stamp.write_text(_digest(recipe))
    return folder


def mediapipe() -> Path:
    """The Python of an environment with the peer of `bench video`. It is the last release that holds its networks."""
    return program(_environment("mediapipe", "3.11", ["mediapipe==0.10.21"]), "python")


def require_assimp() -> None:
    """Put assimp on the path. The tests read exports back with it."""
    if not shutil.which("assimp"):
        install_system_packages(["assimp-utils"])


def opencv_photographs() -> Path | None:
    """The folder of Debian's opencv-doc, which has real photographs of tags and boards. None where there is no such."""
    folder = TOOLS / "opencv-doc"
    if not folder.exists() and shutil.which("apt-get") and shutil.which("dpkg-deb"):
        # It is unpacked and not installed: that needs no rights, and slim systems drop /usr/share/doc.
        TOOLS.mkdir(exist_ok=True)
        with tempfile.TemporaryDirectory(dir=TOOLS) as scratch:
            subprocess.run(["apt-get", "download", "-qq", "opencv-doc"], cwd=scratch, capture_output=True)
            for package in Path(scratch).glob("*.deb"):
                run("dpkg-deb", "--extract", package, scratch)
                with contextlib.suppress(OSError):  # another process was faster
                    (Path(scratch) / "usr" / "share" / "doc" / "opencv-doc").rename(folder)
    return folder if folder.exists() else None


def _environment(name: str, python: str, packages: Sequence[str], depends_on: str = "") -> Path:
    environment, recipe = TOOLS / name, " ".join([python, *packages, depends_on])
    if not _is_ready(environment, recipe):
        print(f"Setting up {environment} ...", flush=True)
        with _PYTHONS:
            interpreter = _find_python(python)
        run(uv(), "venv", "--quiet", "--clear", "--no-project", "--python", interpreter, environment)
        run(uv(), "pip", "install", "--quiet", "--python", environment, *packages)
        _mark_ready(environment, recipe)
    return environment


def _digest(recipe: str) -> str:
    return hashlib.sha256(f"{ROOT} {recipe}".encode()).hexdigest()


def _is_ready(environment: Path, recipe: str) -> bool:
    stamp = environment / "ready"
    return program(environment, "python").exists() and stamp.exists() and stamp.read_text() == _digest(recipe)


def _mark_ready(environment: Path, recipe: str) -> None:
    (environment / "ready").write_text(_digest(recipe))


def _find_python(version: str) -> str:
    """One that is installed, or else one that uv or micromamba can fetch."""
    find = (uv(), "python", "find", "--system", "--no-project", version)
    if found := _output(*find):
        return found
    pyenv = Path(os.environ.get("PYENV_ROOT", Path.home() / ".pyenv"))
    for candidate in pyenv.glob(f"versions/{version}.*[0-9]/bin/python"):
        return str(candidate)
    print(f"Fetching Python {version} ...", flush=True)
    if _output(uv(), "python", "install", "--no-bin", version) is not None and (found := _output(*find)):
        return found
    prefix = TOOLS / f"python-{version}"
    if _output("micromamba", "create", "--yes", "--prefix", prefix, "--channel", "conda-forge", f"python={version}"):
        return str(prefix)
    sys.exit(f"Python {version} is needed and could not be fetched. Install it, then run this again.")


def install_system_packages(packages: Sequence[str]) -> None:
    """Install Debian's packages, or else say which are needed."""
    names = " ".join(packages)
    as_root = ["sudo"] if hasattr(os, "geteuid") and os.geteuid() != 0 else []
    if not all(map(shutil.which, [*as_root, "apt-get"])):
        sys.exit(f"Install these, which Debian calls: {names}. Then run this again.")
    print(f"Installing system packages: {names} ...", flush=True)
    with _APT:
        subprocess.call([*as_root, "apt-get", "update", "-qq"])  # one unreachable source need not stop the rest
        run(*as_root, "apt-get", "install", "--yes", "--no-install-recommends", *packages, quiet=True)
