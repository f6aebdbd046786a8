"""The manual's examples mean what it says."""

import json
import re

from devices import tracker
from kinefuse.sources.net.serial_port import open_port
from support import wait_for
from tooling.environments import ROOT


def test_the_documented_usb_line_and_calibration_file_are_taken(board, capsys, tmp_path):
    (line,) = re.findall(rb"^KF\? .*\n", (ROOT / "docs/reference/protocol.md").read_bytes(), re.MULTILINE)
    (text,) = re.findall(rb"```json(.*?)```", (ROOT / "docs/guide/sensors.md").read_bytes(), re.DOTALL)
    (tmp_path / "a.json").write_bytes(text)
    with board(speed=1).plugged_in() as usb:
        with open_port(usb) as port:
            port.timeout = 30
            port.write(line)
            answer = wait_for(lambda: re.match(rb"KF! \w{8} (.*)\n", port.readline()))
        assert tracker(capsys, "configure", "--usb", usb, "--calibration", tmp_path / "a.json")["calibrated"]
    assert json.loads(answer[1])["id"] == 7
    assert json.loads(answer[1])["settings"]["wifi"] == "Café"
