import ast
import re
import subprocess
import sys

from tooling.environments import ROOT

MODULES = [path for path in (ROOT / "core" / "kinefuse" / "app").glob("*.py") if path.stem != "__main__"]


def test_importing_it_loads_nothing_heavy():
    script = "".join(f"import kinefuse.app.{path.stem}; " for path in MODULES) + "import sys; print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True).stdout.split()
    assert not {"cv2", "pyrealsense2", "scipy.interpolate", "scipy.optimize", "scipy.signal", "scipy.stats"} & {*loaded}


def test_it_hands_on_no_name_that_the_add_on_does_not_use():
    used = set(re.findall(r"\w+", "".join(path.read_text("utf-8") for path in (ROOT / "blender_addon").rglob("*.py"))))
    for path in MODULES:
        nodes = list(ast.walk(ast.parse(path.read_text("utf-8"))))
        imported = {node.asname or node.name for node in nodes if isinstance(node, ast.alias)}
        assert not imported - used - {node.id for node in nodes if isinstance(node, ast.Name)}, path.name
