"""What must be measured in a new process: memory, and the time to a first result."""

import ast
import os
import subprocess
import sys
from typing import Any

#: Defines `peak()`, in bytes, and `reset_peak()`. Linux only.
MEMORY = """
def peak(field="VmHWM"):
    with open("/proc/self/status") as status:
        return next(int(line.split()[1]) * 1024 for line in status if line.startswith(field))

def reset_peak():
    with open("/proc/self/clear_refs", "w") as file:
        file.write("5")
    return peak("VmRSS")
"""


def measure(code: str, **environment: str) -> Any:
    """Run `code` in a new Python, and return the value that it prints last."""
    done = subprocess.run(
        [sys.executable, "-c", code], env=os.environ | environment, capture_output=True, text=True
    )
    if done.returncode:
        raise RuntimeError(done.stderr)
    return ast.literal_eval(done.stdout.splitlines()[-1])
