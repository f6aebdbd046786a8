"""Boot the firmware in the current folder as an ESP32 would, again after each reset: `power_on.py ABOUT.json`."""

import os
import sys

import bench
import board_machine
import board_network
import board_os
import board_select
import board_socket
import board_time
import prompt

sys.modules.update(
    machine=board_machine, network=board_network, select=board_select, socket=board_socket, time=board_time
)
sys.modules["os"] = board_os
sys.path.insert(0, "")
_BUILT_IN = set(sys.modules)

while True:
    try:
        print("rst:0x1 (POWERON_RESET),boot:0x13 (SPI_FAST_FLASH_BOOT)")
        if "main.py" in os.listdir():
            __import__("main")
        bench.log("prompt")
        prompt.serve()
        break
    except bench.Reset as reset:
        bench.log("reset", reset)
        bench.booted, bench.watchdog_due = bench.now, None
        for name in set(sys.modules) - _BUILT_IN:
            del sys.modules[name]
