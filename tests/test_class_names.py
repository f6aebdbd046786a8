import ast
from collections import defaultdict
from pathlib import Path

import kinefuse


def test_no_two_public_classes_in_the_core_share_a_name():
    core, homes = Path(kinefuse.__file__).parent, defaultdict(list)
    for path in core.rglob("*.py"):
        for node in ast.parse(path.read_text("utf-8")).body:
            if isinstance(node, ast.ClassDef) and not node.name.startswith("_"):
                homes[node.name].append(path.relative_to(core).as_posix())
    assert homes["Motion"] == ["body/motion.py"]
    assert {name: paths for name, paths in homes.items() if len(paths) > 1} == {}
