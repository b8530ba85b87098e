"""Limits on input, checked before anything is allocated."""

from hsi_torch.errors import InputError

MAX_BANDS = 10_000
# Beyond this, which is more than field spectrometers have, matrices of bands × bands are avoided.
MANY_BANDS = 2_500
MAX_CLASSES = 10_000
MAX_HEADER_BYTES = 16 * 2**20
FEWER_BANDS = "Reduce the bands first, for example with a PCA step (features=[pca])."


def check_memory(size: float, what: str, remedy: str) -> None:
    """Refuse work that needs `size` bytes if fewer are free."""
    if size < 2**26:
        return
    free = _free_bytes()
    if size > free:
        raise InputError(
            f"{what} would take {size / 2**30:,.1f} GB of memory, "
            f"and {free / 2**30:,.1f} GB is free. {remedy}"
        )


def _free_bytes() -> int:
    """Return what the machine has free, or what is left under `ulimit -v` if that is less."""
    import psutil

    free = int(psutil.virtual_memory().available)
    if hasattr(psutil, "RLIMIT_AS"):
        process = psutil.Process()
        if (cap := process.rlimit(psutil.RLIMIT_AS)[0]) != psutil.RLIM_INFINITY:
            return max(min(free, cap - process.memory_info().vms), 0)
    return free
