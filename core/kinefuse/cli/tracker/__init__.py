"""Flash, set up and calibrate trackers over USB."""

import argparse

from kinefuse.cli.common import add_command
from kinefuse.cli.tracker import boards, sensors

_ACTIONS = {
    "list": (boards.run_list, None),
    "flash": (boards.run_flash, boards.configure_flash),
    "configure": (boards.run_configure, boards.configure_configure),
    "show": (boards.run_show, boards.configure_show),
    "calibrate": (sensors.run_calibrate, sensors.configure_calibrate),
    "noise": (sensors.run_noise, sensors.configure_noise),
}


def configure(parser: argparse.ArgumentParser) -> None:
    """Declare the arguments."""
    actions = parser.add_subparsers(required=True, metavar="ACTION")
    for name, (action, declare) in _ACTIONS.items():
        command = add_command(actions, name, action)
        if declare:
            command.add_argument("--usb", metavar="PORT", help="the serial port (default: the only board's)")
            declare(command)
