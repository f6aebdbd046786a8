"""The networks' files: where they are kept, and how they are fetched from their makers' packages.

Fetching goes through pip and npm, so it follows the user's own settings for mirrors, proxies and certificates.
"""

import hashlib
import importlib.util
import os
import shutil
import subprocess
import sys
import sysconfig
import tarfile
import tempfile
import zipfile
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path

from platformdirs import user_cache_path

from kinefuse.errors import KinefuseError
from kinefuse.files import written_atomically

VARIABLE = "KINEFUSE_MODELS"
BUNDLED = Path(__file__).parents[3] / "kinefuse_models"  # the vision zip has a wheel that puts them there
WHEEL, TARBALL = "mediapipe==0.10.21", "@mediapipe/pose@0.5.1675469404"
HOW_TO_FETCH = 'Run `kinefuse models` once, or in Blender install the kinefuse zip with "vision" in its name.'
_PATIENCE = 1800  # s for one download


@dataclass(frozen=True)
class ModelFile:
    """A file of Google's MediaPipe, which is under Apache-2.0."""

    name: str
    package: str
    sha256: str


DETECTOR = ModelFile("pose_detection.tflite", WHEEL, "9ba9dd3d42efaaba86b4ff0122b06f29c4122e756b329d89dca1e297fd8f866c")
FULL = ModelFile("pose_landmark_full.tflite", WHEEL, "e9a5c5cb17f736fafd4c2ec1da3b3d331d6edbe8a0d32395855aeb2cdfd64b9f")
HEAVY = ModelFile(
    "pose_landmark_heavy.tflite", TARBALL, "59e42d71bcd44cbdbabc419f0ff76686595fd265419566bd4009ef703ea8e1fe"
)
PALM = ModelFile(
    "palm_detection_full.tflite", WHEEL, "1b14e9422c6ad006cde6581a46c8b90dd573c07ab7f3934b5589e7cea3f89a54"
)
HAND = ModelFile("hand_landmark_full.tflite", WHEEL, "11c272b891e1a99ab034208e23937a8008388cf11ed2a9d776ed3d01d0ba00e3")
LICENCE = ModelFile("LICENSE", WHEEL, "8707eef0533987efc5b155d64761eeb6e20793f50b9bd1a68dad1cf4719d0ed8")
FILES = (DETECTOR, FULL, PALM, HAND, LICENCE, HEAVY)


def own_folder() -> Path:
    """Where `fetch` puts them, unless it is told otherwise."""
    return Path(os.environ.get(VARIABLE) or user_cache_path("kinefuse", appauthor=False) / "models").expanduser()


def path_of(file: ModelFile) -> Path | None:
    """Where a file is, if anywhere. The user's own folder comes first."""
    folders = (own_folder(), BUNDLED) if os.environ.get(VARIABLE) else (BUNDLED, own_folder())
    return next((folder / file.name for folder in folders if (folder / file.name).is_file()), None)


def require(*files: ModelFile) -> list[Path]:
    """Where they are. Refuses if one is missing."""
    if missing := [file.name for file in files if not path_of(file)]:
        raise KinefuseError(f"Video needs the network {missing[0]}, which is not in {own_folder()}. {HOW_TO_FETCH}")
    return [path for file in files if (path := path_of(file))]


def content_of(file: ModelFile) -> bytes:
    """A file's bytes, checked."""
    (path,) = require(file)
    try:
        content = path.read_bytes()
    except OSError as error:
        raise KinefuseError(f"Cannot read {path}: {error.strerror}. {HOW_TO_FETCH}") from error
    if not _is_sound(file, content):
        raise KinefuseError(f"{path} is damaged, or is not the file from {file.package}. {HOW_TO_FETCH}")
    return content


def fetch(folder: Path, say: Callable[[str], object]) -> list[ModelFile]:
    """Put the files that `folder` lacks into it. Gives those that need npm, where that is not installed."""
    wanted = [one for one in FILES if not ((folder / one.name).is_file() and _is_sound(one, _read(folder / one.name)))]
    left = [] if shutil.which("npm") else [one for one in wanted if one.package == TARBALL]
    for package, unpack in ((WHEEL, _from_wheel), (TARBALL, _from_tarball)):
        if not (files := {one.name: one for one in wanted if one.package == package and one not in left}):
            continue
        say(f"Fetching {package} ...")
        with tempfile.TemporaryDirectory() as scratch:
            for name, content in unpack(Path(scratch), set(files)):
                if _is_sound(files[name], content):
                    with written_atomically(folder / files.pop(name).name) as path:
                        path.write_bytes(content)
        if files:
            raise KinefuseError(
                f"The {package} that was fetched does not hold the expected {min(files)}. "
                "Check the package index that this computer is set to use."
            )
    return left


def _read(path: Path) -> bytes:
    return path.read_bytes() if os.access(path, os.R_OK) else b""


def _is_sound(file: ModelFile, content: bytes) -> bool:
    return hashlib.sha256(content).hexdigest() == file.sha256


def _from_wheel(scratch: Path, names: set[str]) -> Iterator[tuple[str, bytes]]:
    # The wheel is only unpacked, so one platform's serves all. None of its code is run.
    platform = ["--platform=manylinux_2_28_x86_64", "--python-version=3.11", "--only-binary=:all:", "--no-deps"]
    _download(WHEEL, [sys.executable, *_pip(), "download", "--disable-pip-version-check", *platform], scratch)
    for path in scratch.glob("*.whl"):
        with zipfile.ZipFile(path) as wheel:
            yield from ((Path(one).name, wheel.read(one)) for one in wheel.namelist() if Path(one).name in names)


def _pip() -> list[str]:
    """Python's arguments that run pip. An environment that uv made has none, but Python carries one as a wheel."""
    if importlib.util.find_spec("pip"):
        return ["-m", "pip"]
    for wheel in Path(sysconfig.get_path("stdlib")).glob("ensurepip/_bundled/pip-*.whl"):
        return [str(wheel / "pip")]
    raise KinefuseError("Fetching the networks needs pip, and this Python has none. Install it: uv pip install pip")


def _from_tarball(scratch: Path, names: set[str]) -> Iterator[tuple[str, bytes]]:
    _download(TARBALL, [shutil.which("npm") or "npm", "pack", "--ignore-scripts", "--no-update-notifier"], scratch)
    for path in scratch.glob("*.tgz"):
        with tarfile.open(path) as tarball:
            for member in tarball:
                if (name := Path(member.name).name) in names and (file := tarball.extractfile(member)):
                    yield name, file.read()


def _download(package: str, command: list[str], folder: Path) -> None:
    advice = f"Check the connection, or copy the networks from another computer into the folder that {VARIABLE} names."
    try:
        done = subprocess.run(
            [*command, package], cwd=folder, capture_output=True, text=True, errors="replace", timeout=_PATIENCE
        )
    except (OSError, subprocess.TimeoutExpired) as error:
        raise KinefuseError(f"Cannot fetch {package}: {error}. {advice}") from error
    if done.returncode:
        lines = [line.strip() for line in done.stderr.splitlines() if line.strip()] or ["no reason is given"]
        cause = next((line for line in lines if "error" in line.lower()), lines[-1])
        raise KinefuseError(f"Cannot fetch {package} ({cause}). {advice}")
