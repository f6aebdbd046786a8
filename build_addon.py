"""Build the Blender extension: in dist/, a zip with cameras and one without for each platform. All install offline."""

from __future__ import annotations

import hashlib
import json
import platform
import sys
import tempfile
import zipfile
from pathlib import Path

from tooling.environments import BLENDERS, ROOT, TOOLS, bootstrap, program, run, uv

# Blender brings numpy, and for each of its Pythons, scipy must fit that. Takes use none of mcap's optional codecs.
WHEELS = ["c3d==0.6.0", "mcap==1.6.0", "mpremote==1.29.0", "platformdirs==4.3.8", "pyserial==3.5"]
WHEELS += ["python-osc==1.10.2", "threadpoolctl==3.6.0", "tomli-w==1.2.0", "vqf==2.1.2"]
WHEELS += ["beautifulsoup4==4.15.0", "soupsieve==2.8", "typing-extensions==4.16.0"]
SCIPY = {"3.11": "scipy==1.15.3", "3.13": "scipy==1.17.1"}
# The last OpenCV that is made for both numpy 1.26 and 2. It needs macOS 13, and pyrealsense2 is not made for macOS.
OPENCV, REALSENSE = "opencv-contrib-python-headless==4.11.0.86", "pyrealsense2==2.59.2.11152"
PLATFORMS = {
    "linux-x64": ["manylinux_2_28_x86_64", "manylinux2014_x86_64"],
    "windows-x64": ["win_amd64"],
    "macos-arm64": ["macosx_12_0_arm64"],
    "macos-x64": ["macosx_11_0_x86_64"],
}


def this_platform() -> str:
    """Blender's name for the platform that this runs on."""
    system = {"win32": "windows", "darwin": "macos"}.get(sys.platform, "linux")
    name = f"{system}-{'arm64' if platform.machine().lower() in ('arm64', 'aarch64') else 'x64'}"
    if name not in PLATFORMS:
        sys.exit(f"The add-on is not built for {name}. Use one of: {', '.join(PLATFORMS)}.")
    return name


def dependency_wheels(target: str, *, vision: bool) -> list[Path]:
    """One platform's wheels for every Blender's Python."""
    wheels = _fetched(target, PLATFORMS[target], {python: [*WHEELS, SCIPY[python]] for python in BLENDERS.values()})
    if vision:
        mac = target.startswith("macos")
        tags = [f"macosx_13_0_{PLATFORMS[target][0].split('_', 3)[3]}"] if mac else PLATFORMS[target]
        wheels += _fetched(target, tags, dict.fromkeys(BLENDERS.values(), [OPENCV] if mac else [OPENCV, REALSENSE]))
    return wheels


def _fetched(target: str, tags: list[str], wanted: dict[str, list[str]]) -> list[Path]:
    """The wheels that each Python wants. They are fetched once, and two builds may run side by side."""
    folder = TOOLS / "wheels" / f"{target}-{hashlib.sha256(json.dumps([tags, wanted]).encode()).hexdigest()[:12]}"
    if not folder.exists():
        print(f"Fetching wheels for {target} ...", flush=True)
        folder.parent.mkdir(parents=True, exist_ok=True)
        options = ["-qq", "--no-deps", "--only-binary=:all:", *(f"--platform={tag}" for tag in tags)]
        with tempfile.TemporaryDirectory(dir=folder.parent) as scratch:
            for python, packages in wanted.items():
                pip = program(bootstrap(), "python"), "-m", "pip", "download"
                run(*pip, *options, "--python-version", python, "--dest", Path(scratch) / "wheels", *packages)
            if not folder.exists():
                (Path(scratch) / "wheels").rename(folder)
    return sorted(folder.glob("*.whl"))


def build(target: str, folder: Path = ROOT / "dist", *, vision: bool = False) -> Path:
    """Write one platform's zip into `folder`, and give its path. With `vision`, it has the cameras' libraries too."""
    source = ROOT / "blender_addon"
    with tempfile.TemporaryDirectory() as scratch:
        run(uv(), "build", "--quiet", "--wheel", "--python", program(bootstrap(), "python"), "--out-dir", scratch)
        (core,) = Path(scratch).glob("*.whl")
        version, wheels = core.name.split("-")[1], [core, *dependency_wheels(target, vision=vision)]
        added = {"version": version, "platforms": [target], "wheels": [f"./wheels/{wheel.name}" for wheel in wheels]}
        manifest = "".join(f"{key} = {json.dumps(value)}\n" for key, value in added.items())
        manifest += (source / "blender_manifest.toml").read_text("utf-8")
        if vision:  # the file ends with its permissions
            manifest += 'camera = "Track printed tags with webcams"\n'

        folder.mkdir(parents=True, exist_ok=True)
        path = folder / f"kinefuse-{version}-{'vision-' * vision}{target.replace('-', '_')}.zip"
        with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
            archive.writestr("blender_manifest.toml", manifest)
            for file in [*sorted(source.rglob("*.py")), source / "LICENSE"]:
                archive.write(file, file.relative_to(source))
            for wheel in wheels:
                archive.write(wheel, f"wheels/{wheel.name}", zipfile.ZIP_STORED)
    return path


if __name__ == "__main__":
    for name in PLATFORMS:
        for cameras in (False, True):
            print(f"Built {build(name, vision=cameras)}")
