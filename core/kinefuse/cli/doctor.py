"""Check the installation, the ports, the serial permissions and the cameras."""

import argparse
from dataclasses import asdict

from kinefuse.cli.common import report
from kinefuse.devices.checkup import Grade, check_all
from kinefuse.errors import KinefuseError
from kinefuse.sources.net.sockets import ALL_NETWORKS


def configure(parser: argparse.ArgumentParser) -> None:
    """Declare the arguments."""
    parser.add_argument("--host", default=ALL_NETWORKS, help="the address to try the ports on (default: all)")


def run(arguments: argparse.Namespace) -> None:
    """Run the command. What is optional and absent is no fault."""
    checks = list(check_all(arguments.host))
    text = "\n".join(f"{check.state:6}{check.name}: {check.text}" for check in checks)
    report(arguments, text, {"checks": [asdict(check) for check in checks]})
    if faults := [check.name for check in checks if check.state is Grade.FAULT]:
        raise KinefuseError(f"Mend these, as said above: {', '.join(faults)}.")
