import json

from kinefuse.cli import main
from kinefuse.devices import checkup
from kinefuse.sources.net.serial_port import UsbPort
from support import loopback_socket


def test_doctor_passes_a_sound_installation_and_names_each_fault(capsys, monkeypatch, tmp_path):
    def checks(status):
        assert main(["doctor", "--host", "127.0.0.1", "--json"]) == status
        return {one["name"]: (one["state"], one["text"]) for one in json.loads(capsys.readouterr().out)["checks"]}

    with loopback_socket() as taken:
        monkeypatch.setattr(checkup, "_PORTS", {"free": (0, "nobody"), "VMC": (taken.getsockname()[1], "a VTuber")})
        found = checks(0)
        assert [found[name][0] for name in ("libraries", "solver", "OpenCV", "free")] == ["ok"] * 4
        assert found["VMC"][0] == "note" and "most likely by a VTuber" in found["VMC"][1]

        monkeypatch.setattr(checkup.protocol, "DEFAULT_PORT", taken.getsockname()[1])
        monkeypatch.setattr(
            checkup.serial_port, "ports", lambda: [UsbPort(str(tmp_path / "ttyUSB0"), "CP2102", (1, 2, ""))]
        )
        monkeypatch.setitem(checkup._LIBRARIES, "absent", "absent")
        monkeypatch.setattr(checkup, "MAX_SELF_TEST_ERROR", 0)
        faults = {name: text for name, (state, text) in checks(1).items() if state == "FAULT"}
    assert set(faults) == {"libraries", "solver", "VMC", str(tmp_path / "ttyUSB0")}
    assert "dialout" in faults[str(tmp_path / "ttyUSB0")]
