import sys

from kinefuse.devices import flash
from kinefuse.sources.systems import steamvr
from kinefuse.vision import libraries


def advice_holds():
    """In the zip with "vision" in its name, which each of these messages recommends."""
    assert all('"vision"' in module.HOW_TO_GET for module in (libraries, steamvr))
    libraries.opencv(), libraries.litert()
    if sys.platform != "darwin":
        libraries.realsense()
        __import__("openvr")
    __import__("hid")
    for tool in ("esptool", "mpremote"):
        done = flash._run([*flash._tool(tool), "version"])
        assert not done.returncode, done.stdout
