"""How many cores this process may use."""

import os
from contextlib import suppress
from pathlib import Path

# A container's share of the CPU, as microseconds in each period; in cgroups 2, and in cgroups 1.
_QUOTAS = (
    ["/sys/fs/cgroup/cpu.max"],
    ["/sys/fs/cgroup/cpu/cpu.cfs_quota_us", "/sys/fs/cgroup/cpu/cpu.cfs_period_us"],
)


def usable_cores() -> int:
    count = os.cpu_count() or 1
    if hasattr(os, "sched_getaffinity"):
        count = len(os.sched_getaffinity(0))
    for paths in _QUOTAS:
        with suppress(OSError, ValueError):  # there is no such file, or it says "max"
            quota, period = map(int, " ".join(Path(path).read_text() for path in paths).split())
            if quota > 0:
                count = min(count, max(quota // period, 1))
    return count
