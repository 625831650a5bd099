"""How much memory this process may have."""

import math
import os
import sys
from pathlib import Path, PurePosixPath


def memory_limit() -> float:
    """Return the least of the machine's memory, the control groups' and the process's own cap."""
    if sys.platform == "win32":
        return math.inf
    import resource

    page = os.sysconf("SC_PAGE_SIZE")
    limits = [os.sysconf("SC_PHYS_PAGES") * page, control_group_limit(Path("/"))]
    cap = resource.getrlimit(resource.RLIMIT_AS)[0]
    if cap != resource.RLIM_INFINITY:
        limits.append(max(cap - _first_number(Path("/proc/self/statm"), 0) * page, 0))
    return min(limits)


def control_group_limit(root: Path) -> float:
    """Return the lowest limit on the process's control group and on those above it.

    A container has its limit at the top; Slurm and systemd put it on a nested group.
    """
    groups = {"": "/", "memory": "/"}  # by controller; version 2 has no name for it
    for line in _read(root / "proc/self/cgroup").splitlines():
        controllers, _, path = line.partition(":")[2].partition(":")
        groups |= dict.fromkeys(controllers.split(","), path)
    limits = []
    for controller, file in ("", "memory.max"), ("memory", "memory.limit_in_bytes"):
        own = PurePosixPath(groups[controller].lstrip("/"))
        for group in own, *own.parents:
            limit_file = root / "sys/fs/cgroup" / controller / group / file
            limits.append(_first_number(limit_file, math.inf))
    return min(limits)


def _first_number(path: Path, default: float) -> float:
    words = _read(path).split()
    return int(words[0]) if words and words[0].isdecimal() else default


def _read(path: Path) -> str:
    try:
        return path.read_text(errors="replace")
    except OSError:
        return ""
