"""Bounds on what is read, so that a damaged file cannot exhaust the memory."""

# 18 hours at 4096 Hz: 4 GiB for two detectors.
MAX_ROWS = 2**28
# Values in a file, or a part of one, that can only be read whole.
MAX_VALUES = 2**28
# Samples that one channel of a file may declare: 194 days at 4096 Hz.
MAX_DECLARED = 2**36
# GWOSC's largest text files, 4096 s at 16384 Hz, hold 1.6 GB.
MAX_TEXT_BYTES = 2**31
MAX_LINE_LENGTH = 2**16
# Lines of title, comments and header above a table's first row.
MAX_PREAMBLE = 10_000
MAX_COLUMNS = 256
# Groups and datasets in an HDF5 file, or arrays in an .npz file.
MAX_OBJECTS = 20_000


def check_size(
    size: int,
    limit: int,
    what: str,
    of: str = "values",
    remedy: str = "If the file is not damaged, split it into shorter files.",
) -> None:
    """Refuse `what`, which has `size` of something, if that is beyond `limit`."""
    if size > limit:
        raise ValueError(f"{what} has {size:,} {of}, beyond the limit of {limit:,}. {remedy}")
