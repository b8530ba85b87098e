"""Limits on input, checked before anything is allocated."""

from hsi_torch.errors import InputError

MAX_BANDS = 10_000
MAX_CLASSES = 10_000
MAX_HEADER_BYTES = 16 * 2**20


def check_memory(size: float, what: str, remedy: str) -> None:
    """Refuse work that needs `size` bytes if the machine has fewer free."""
    if size < 2**26:
        return
    import psutil

    free = psutil.virtual_memory().available
    if size > free:
        raise InputError(
            f"{what} would take {size / 2**30:,.1f} GB of memory, "
            f"and {free / 2**30:,.1f} GB is free. {remedy}"
        )
