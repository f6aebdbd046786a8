import shutil
import subprocess
import sys

import pytest

from tooling.environments import ROOT, program, uv


def check(*command, cwd):
    return subprocess.run(command, cwd=cwd, check=True, stdout=subprocess.PIPE, text=True).stdout


@pytest.fixture(scope="module")
def environment(tmp_path_factory):
    """One for both origins, since filling it is the costly part."""
    folder = tmp_path_factory.mktemp("environment")
    check(uv(), "venv", "--quiet", "--python", sys.executable, folder, cwd=folder)
    return folder


@pytest.mark.parametrize("origin", ["wheel", "git"])
def test_solve_works_when_installed_outside_the_checkout(tmp_path, environment, take_folder, origin):
    if origin == "wheel":
        check(uv(), "build", "--quiet", "--python", sys.executable, "--out-dir", tmp_path, ROOT, cwd=tmp_path)
        (package,) = tmp_path.glob("*.whl")
    elif (ROOT / ".git").exists() and shutil.which("git"):
        package = f"git+{ROOT.as_uri()}"
    else:
        pytest.skip("needs a git checkout")
    install = "pip", "install", "--quiet", "--python", environment, "--reinstall-package", "kinefuse"
    check(uv(), *install, package, cwd=tmp_path)
    solve = "solve", take_folder, "--live", "-o", "a.bvh"
    assert "Wrote" in check(program(environment, "kinefuse"), *solve, cwd=tmp_path)
    assert "JOINT LeftForeArm" in (tmp_path / "a.bvh").read_text()
