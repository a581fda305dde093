"""Refusing work that cannot fit in memory, before the system kills the viewer for it."""

ALWAYS_FITS = 1 << 28


def require_memory(size: int, what: str, remedy: str) -> None:
    """Raise `ValueError` if `size` bytes are more than the machine has free."""
    if size <= ALWAYS_FITS:
        return
    import psutil

    free = psutil.virtual_memory().available + psutil.swap_memory().free
    if size > free:
        raise ValueError(
            f"{what} would take {size / 1e9:,.1f} GB of memory, and {free / 1e9:,.1f} GB is "
            f"free. {remedy}"
        )
