"""Build the Blender extension: in dist/, a zip with cameras and one without for each platform. All install offline."""

from __future__ import annotations

import hashlib
import json
import platform
import re
import shutil
import sys
import tempfile
import zipfile
from pathlib import Path

from tooling.environments import BLENDERS, ROOT, TOOLS, bootstrap, networks, program, run, uv

# Blender brings numpy, and for each of its Pythons, scipy must fit that. Takes use none of mcap's optional codecs.
WHEELS = ["c3d==0.6.0", "mcap==1.6.0", "mpremote==1.29.0", "platformdirs==4.3.8", "pyserial==3.5"]
WHEELS += ["python-osc==1.10.2", "threadpoolctl==3.6.0", "tomli-w==1.2.0", "vqf==2.1.2"]
WHEELS += ["beautifulsoup4==4.15.0", "soupsieve==2.8", "typing-extensions==4.16.0"]
WHEELS += ["hidapi==0.16.0"]
# It comes as source only. Of what it asks for, flashing needs these, and not those for signing, fuses and IDEs.
ESPTOOL = "esptool==5.7.0"
WHEELS += ["click==8.5.1", "colorama==0.4.6", "esp-pylib==1.2.1", "intelhex==2.3.0", "markdown-it-py==4.4.0"]
WHEELS += ["mdurl==0.1.2", "pygments==2.21.1", "rich==15.0.0", "rich-click==1.9.9"]
SCIPY = {"3.11": "scipy==1.15.3", "3.13": "scipy==1.17.1"}
# The last OpenCV that is made for both numpy 1.26 and 2. It needs macOS 13, and pyrealsense2 is not made for macOS.
OPENCV, REALSENSE = "opencv-contrib-python-headless==4.11.0.86", "pyrealsense2==2.59.2.11152"
OPENVR = "openvr==2.12.1401"  # SteamVR is not made for macOS either
# Its interpreter needs only numpy. Intel Macs get no later one, and no Blender with a later Python.
LITERT, INTEL_MAC_LITERT = "ai-edge-litert==2.4.1", {"3.11": ["ai-edge-litert==1.0.1"]}
PLATFORMS = {
    "linux-x64": ["manylinux_2_28_x86_64", "manylinux_2_27_x86_64", "manylinux2014_x86_64"],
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
        wanted = {python: [OPENCV] if mac else [OPENCV, REALSENSE, OPENVR] for python in BLENDERS.values()}
        for python, packages in wanted.items():
            packages += INTEL_MAC_LITERT.get(python, []) if target == "macos-x64" else [LITERT]
        wheels += _fetched(target, tags, wanted)
    return wheels + _from_pip("source", [["wheel", ESPTOOL, "--wheel-dir"]])


def _fetched(target: str, tags: list[str], wanted: dict[str, list[str]]) -> list[Path]:
    """The wheels that each Python wants."""
    download = ["download", "--only-binary=:all:", *(f"--platform={tag}" for tag in tags)]
    return _from_pip(target, [[*download, "--python-version", python, *wanted[python], "--dest"] for python in wanted])


def _from_pip(name: str, commands: list[list[str]]) -> list[Path]:
    """What pip's commands put into the folder that follows them. They run once, and two builds may run side by side."""
    folder = TOOLS / "wheels" / f"{name}-{hashlib.sha256(json.dumps(commands).encode()).hexdigest()[:12]}"
    if not folder.exists():
        print(f"Fetching wheels ({name}) ...", flush=True)
        folder.parent.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(dir=folder.parent) as scratch:
            for command in commands:
                run(program(bootstrap(), "python"), "-m", "pip", *command, Path(scratch) / "wheels", "-qq", "--no-deps")
            if not folder.exists():
                (Path(scratch) / "wheels").rename(folder)
    return sorted(folder.glob("*.whl"))


def name_in_zip(wheel: Path) -> str:
    """Another spelling of the same name, by which early Blenders choose the right wheel too."""
    name, version, *build_tag, python, abi, platforms = wheel.name.split("-")
    oldest, *newer = (f"cp{one.replace('.', '')}" for one in BLENDERS.values())
    if abi == "abi3":  # 4.3.0 takes the first Python that it runs on for the only one
        python = ".".join([oldest, *newer])
    elif python in newer:  # 4.2.0 takes the highest version whatever its Python, and reads this one as 0
        version = f"v{version}"
    return "-".join([name, version, *build_tag, python, abi, platforms])


def core_wheel(folder: Path) -> Path:
    """Build it in an empty folder. Its version ends with a digest, since Blender keeps a wheel whose version it has."""
    source, digest = folder / "source", hashlib.sha256()
    for part in ("core", "firmware"):
        shutil.copytree(ROOT / part, source / part, ignore=shutil.ignore_patterns(".*", "__pycache__"))
    for part in ("pyproject.toml", "README.md", "LICENSE"):
        shutil.copy(ROOT / part, source)
    for file in sorted(filter(Path.is_file, source.rglob("*"))):
        digest.update(file.relative_to(source).as_posix().encode() + file.read_bytes())
    first = source / "core" / "kinefuse" / "__init__.py"
    first.write_bytes(
        re.sub(rb'__version__ = "[^"]+', rb"\g<0>+g%b" % digest.hexdigest()[:10].encode(), first.read_bytes())
    )
    run(uv(), "build", "--quiet", "--wheel", "--python", program(bootstrap(), "python"), "--out-dir", folder, source)
    return next(folder.glob("*.whl"))


def networks_wheel(folder: Path) -> Path:
    """The networks that find people, with their licence, in the folder where the core looks for them."""
    files = {f"kinefuse_models/{path.name}": path.read_bytes() for path in sorted(networks().iterdir())}
    version = f"1+g{hashlib.sha256(b''.join(files.values())).hexdigest()[:10]}"
    about = f"kinefuse_models-{version}.dist-info"
    metadata = f"Metadata-Version: 2.1\nName: kinefuse-models\nVersion: {version}\nLicense: Apache-2.0\n"
    files[f"{about}/METADATA"] = f"{metadata}Summary: Google's MediaPipe networks, unchanged\n".encode()
    files[f"{about}/WHEEL"] = b"Wheel-Version: 1.0\nRoot-Is-Purelib: true\nTag: py3-none-any\n"
    files[f"{about}/RECORD"] = "".join(f"{name},,\n" for name in (*files, f"{about}/RECORD")).encode()
    with zipfile.ZipFile(path := folder / f"kinefuse_models-{version}-py3-none-any.whl", "w") as wheel:
        for name, content in files.items():
            wheel.writestr(name, content)
    return path


def build(target: str, folder: Path = ROOT / "dist", *, vision: bool = False) -> Path:
    """Write one platform's zip into `folder`, and give its path. With `vision`, it has all that cameras need."""
    source = ROOT / "blender_addon"
    with tempfile.TemporaryDirectory() as scratch:
        core = core_wheel(Path(scratch))
        version = re.split("[-+]", core.name)[1]
        own = [core, networks_wheel(Path(scratch))] if vision else [core]
        wheels = {f"wheels/{name_in_zip(wheel)}": wheel for wheel in (*own, *dependency_wheels(target, vision=vision))}
        added = {"version": version, "platforms": [target], "wheels": [f"./{name}" for name in wheels]}
        manifest = "".join(f"{key} = {json.dumps(value)}\n" for key, value in added.items())
        manifest += (source / "blender_manifest.toml").read_text("utf-8")
        if vision:  # the file ends with its permissions
            manifest += 'camera = "Track people and printed tags with webcams"\n'

        folder.mkdir(parents=True, exist_ok=True)
        path = folder / f"kinefuse-{version}-{'vision-' * vision}{target.replace('-', '_')}.zip"
        with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
            archive.writestr("blender_manifest.toml", manifest)
            for file in [*sorted(source.rglob("*.py")), source / "LICENSE"]:
                archive.write(file, file.relative_to(source))
            for name, wheel in wheels.items():
                archive.write(wheel, name, zipfile.ZIP_STORED)
    return path


if __name__ == "__main__":
    for name in PLATFORMS:
        for cameras in (False, True):
            print(f"Built {build(name, vision=cameras)}")
