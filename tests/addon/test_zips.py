import email
import io
import subprocess
import tomllib
import zipfile

import pytest
from packaging import tags
from packaging.requirements import Requirement
from packaging.utils import canonicalize_name, parse_wheel_filename

from build_addon import PLATFORMS, build, this_platform
from tooling import environments

SYSTEMS = {
    "linux-x64": ("linux", [f"manylinux{kind}_x86_64" for kind in ("1", "2014", "_2_17", "_2_27", "_2_28")]),
    "windows-x64": ("win32", ["win_amd64"]),
    "macos-arm64": ("darwin", list(tags.mac_platforms((13, 0), "arm64"))),
    "macos-x64": ("darwin", list(tags.mac_platforms((13, 0), "x86_64"))),
}
NOT_BUNDLED = {"numpy", "lz4", "zstandard"}  # Blender brings the first, and takes are not compressed
NOT_BUNDLED |= {"cryptography", "reedsolo", "pyyaml"}  # for esptool's other programs
NOT_BUNDLED |= {"backports-strenum", "flatbuffers", "ml-dtypes", "protobuf", "tqdm"}  # for LiteRT's converters


def check(archive, target, validators):
    """Blender's validator passes it, and each of Blender's Pythons finds one fitting wheel for all that it needs."""
    for blender in validators:
        (validator,) = blender.parents[1].glob("**/bl_pkg/cli/blender_ext.py")
        done = subprocess.run([blender, validator, "validate", archive], capture_output=True, text=True)
        assert done.returncode == 0, done.stdout + done.stderr

    for python in list(environments.BLENDERS.values())[: 1 if target == "macos-x64" else None]:  # Blender 5 left it
        (system, platforms), version = SYSTEMS[target], tuple(map(int, python.split(".")))
        fitting = {*tags.cpython_tags(version, None, platforms), *tags.compatible_tags(version, None, platforms)}
        with zipfile.ZipFile(archive) as opened:
            manifest = tomllib.loads(opened.read("blender_manifest.toml").decode())
            wheels = {path[2:]: parse_wheel_filename(path.split("/")[-1]) for path in manifest["wheels"]}
            chosen = {path: wheel for path, wheel in wheels.items() if fitting & wheel[3]}
            versions = {name: version for name, version, _, _ in chosen.values()}
            assert manifest["platforms"] == [target]
            assert ("camera" in manifest["permissions"]) == ("vision" in archive.name)
            assert len(versions) == len(chosen) and set(versions) == {wheel[0] for wheel in wheels.values()}
            for path in chosen:
                for needed in requirements(opened.read(path)):
                    name = canonicalize_name(needed.name)
                    here = {"python_version": python, "sys_platform": system, "extra": ""}
                    if (not needed.marker or needed.marker.evaluate(here)) and name not in NOT_BUNDLED:
                        assert versions[name] in needed.specifier, (path, needed)


def requirements(wheel):
    with zipfile.ZipFile(io.BytesIO(wheel)) as opened:
        (name,) = (name for name in opened.namelist() if name.endswith(".dist-info/METADATA"))
        return [Requirement(line) for line in email.message_from_bytes(opened.read(name)).get_all("Requires-Dist", [])]


@pytest.mark.smoke
def test_this_platforms_zips_are_valid_and_have_the_right_wheels(blenders, series):
    check(blenders(series).archive, this_platform(), [blenders(series).python])


@pytest.mark.release
@pytest.mark.parametrize("vision", [False, True])
@pytest.mark.parametrize("target", PLATFORMS)
def test_each_platforms_zips_are_valid_and_have_the_right_wheels(tmp_path, target, vision):
    check(build(target, tmp_path, vision=vision), target, map(environments.blender, environments.BLENDERS))
