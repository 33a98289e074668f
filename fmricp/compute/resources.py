"""The cores and memory that this process may use: schedulers, CPU affinity, cgroups and ulimit."""

import os
import resource
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

CGROUP_ROOT = Path("/sys/fs/cgroup")
OWN_CGROUPS = Path("/proc/self/cgroup")
_CORE_COUNTS = ("NSLOTS", "NCPUS", "PBS_NUM_PPN", "LSB_DJOB_NUMPROC")  # SGE, PBS, Torque, LSF
# Address space that is reserved and never touched: by libraries yet to be loaded, and by each
# thread's stack, heap and BLAS buffers.
_RESERVED, _RESERVED_PER_CORE = 150 * 2**20, 110 * 2**20


def available_cores() -> int:
    """The tightest of every limit on cores."""
    own = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    limits = [own, _variable("SLURM_CPUS_PER_TASK") or _variable("SLURM_CPUS_ON_NODE")]
    limits += map(_variable, _CORE_COUNTS)
    for folder in _cgroups("cpu"):
        quota = _numbers(folder / "cpu.max") or (
            _numbers(folder / "cpu.cfs_quota_us") + _numbers(folder / "cpu.cfs_period_us")
        )
        if len(quota) == 2 and min(quota) > 0:
            limits.append(-(-quota[0] // quota[1]))
    return min((limit for limit in limits if limit), default=1)


def available_memory(cores: int = 1) -> int:
    """The tightest of every limit on memory, in bytes, for work on this many cores."""
    import psutil

    cpus = _variable("SLURM_CPUS_PER_TASK") or _variable("SLURM_CPUS_ON_NODE") or 1
    slurm = _variable("SLURM_MEM_PER_NODE") or _variable("SLURM_MEM_PER_CPU") * cpus
    limits = [psutil.virtual_memory().available + resident_memory(), slurm * 2**20]
    limits += [_variable("PBS_RESC_MEM"), _variable("LSB_MEMLIMIT") * 2**10]
    with suppress(ValueError):
        limits.append(int(os.environ.get("LSB_CG_MEMLIMIT", "0"), 0))
    # SGE and PBS enforce their limits as ulimit does.
    limits.append(resource.getrlimit(resource.RLIMIT_RSS)[0])
    held = psutil.Process().memory_info()
    for kind, used in (
        (resource.RLIMIT_AS, held.vms),
        (resource.RLIMIT_DATA, getattr(held, "data", 0)),
    ):
        if (limit := resource.getrlimit(kind)[0]) > 0:
            untouched = max(0, used - held.rss) + _RESERVED + _RESERVED_PER_CORE * (cores - 1)
            limits.append(max(1, limit - untouched))
    for folder in _cgroups("memory"):
        # Above memory.high a job is not killed, but slowed almost to a stop.
        for name in ("memory.max", "memory.high", "memory.limit_in_bytes"):
            limits += _numbers(folder / name)
    return int(min(limit for limit in limits if limit > 0))


def resident_memory() -> int:
    """Bytes that this process holds now."""
    import psutil

    return int(psutil.Process().memory_info().rss)


def _variable(name: str) -> int:
    text = os.environ.get(name, "")
    return int(text) if text.isdecimal() else 0


def _numbers(path: Path) -> list[int]:
    """The numbers in a control file; none if it is missing or says ``max``."""
    with suppress(OSError, ValueError):
        return [int(word) for word in path.read_text().split()]
    return []


def _cgroups(controller: str) -> Iterator[Path]:
    """This process's groups and all their ancestors, whose limits apply too; versions 1 and 2."""
    with suppress(OSError, ValueError):
        for line in OWN_CGROUPS.read_text().splitlines():
            _, controllers, group = line.split(":", 2)
            if not controllers or controller in controllers.split(","):
                for path in (Path(group), *Path(group).parents):
                    yield CGROUP_ROOT / controllers / path.relative_to("/")
