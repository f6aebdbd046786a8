import os
import re
import shutil
import subprocess
import sys
import tomllib
import zipfile
from importlib.metadata import packages_distributions

import pytest
from packaging.requirements import Requirement
from packaging.utils import canonicalize_name, parse_wheel_filename

import build_addon
from kinefuse.devices import flash
from kinefuse.sources.systems import steamvr
from kinefuse.vision import libraries
from tooling import environments
from tooling.environments import ROOT

FIRST_RELEASE = "8826754"


def test_the_zip_holds_what_the_messages_say_that_it_holds(blender):
    blender("installing.advice_holds")


@pytest.mark.parametrize(
    ("advice", "modules"),
    [(flash, ["esptool", "mpremote"]), (steamvr, ["openvr"]), (libraries, ["cv2", "ai_edge_litert"])],
)
def test_the_extra_that_a_message_names_brings_what_was_missing(advice, modules):
    (extra,) = re.findall(r'pip install "\.\[(\w+)\]"', advice.HOW_TO_GET)
    extras = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]["optional-dependencies"]
    brought, owners = {Requirement(one).name for one in extras[extra]}, packages_distributions()
    assert {canonicalize_name(owners[module][0]) for module in modules} <= brought


def test_a_changed_core_gets_another_version(tmp_path, monkeypatch):
    first = build_addon.core_wheel(tmp_path / "first")
    with (changed := tmp_path / "first" / "source" / "firmware" / "tracker" / "main.py").open("a") as file:
        file.write("\n")
    shutil.copy(ROOT / "core" / "kinefuse" / "__init__.py", changed.parents[2] / "core" / "kinefuse")
    monkeypatch.setattr(build_addon, "ROOT", changed.parents[2])
    old, new = (parse_wheel_filename(one.name)[1] for one in (first, build_addon.core_wheel(tmp_path / "second")))
    assert old != new and old.public == new.public


@pytest.fixture(scope="module")
def newest_zip(tmp_path_factory):
    return build_addon.build(build_addon.this_platform(), tmp_path_factory.mktemp("zip"), vision=True)


def assert_runs_its_own_core(python, folder, take, *archives):
    environment = os.environ | {"BLENDER_USER_RESOURCES": str(folder), "PYTHONPATH": str(ROOT)}
    command = [python, "-m", "tooling.in_blender.first_run", take, *archives]
    done = subprocess.run(command, env=environment, capture_output=True, text=True)
    with zipfile.ZipFile(archives[-1]) as opened:
        (version,) = re.findall(r"wheels/kinefuse-(.*?)-", " ".join(opened.namelist()))
    assert f"Core {version}\n" in done.stdout and "Traceback" not in done.stderr, done.stdout + done.stderr


@pytest.mark.release
@pytest.mark.parametrize("release", ["4.2.0", "4.3.0"])
def test_blenders_that_misread_wheels_get_the_right_ones(tmp_path, walk, newest_zip, release):
    assert_runs_its_own_core(environments.early_blender(release), tmp_path, walk, newest_zip)


@pytest.mark.release
@pytest.mark.parametrize("line", environments.BLENDERS)
def test_the_first_release_is_upgraded_with_no_restart(tmp_path, walk, newest_zip, first_zip, line):
    assert_runs_its_own_core(environments.blender(line), tmp_path, walk, first_zip, newest_zip)


@pytest.fixture(scope="module")
def first_zip(tmp_path_factory):
    folder = tmp_path_factory.mktemp("first")
    if subprocess.run(["git", "archive", "-o", folder / "source.tar", FIRST_RELEASE], cwd=ROOT).returncode:
        pytest.skip("needs the project's history")
    shutil.unpack_archive(folder / "source.tar", folder)
    script = "import build_addon as b; b.build(b.this_platform())"
    subprocess.run([sys.executable, "-c", script], cwd=folder, check=True)
    return next((folder / "dist").glob("*.zip"))
