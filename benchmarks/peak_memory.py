"""This process's peak memory, on Linux. `getrusage` would report that of the process that started it, if larger."""

import re
from pathlib import Path


def peak_gb():
    return int(re.search(r"VmHWM:\s+(\d+)", Path("/proc/self/status").read_text())[1]) / 2**20
