"""Opening HDF5 files on a cluster's disks."""

import errno
import os

import h5py

# Another process holds the lock, or the file system has none. 524 is Linux's own ENOTSUPP.
_LOCK_ERRORS = (errno.EAGAIN, errno.ENOLCK, errno.ENOSYS, errno.EOPNOTSUPP, 524)


class FileInUseError(ValueError):
    """A file cannot be read while another program writes it."""


def open_to_read(path: str | os.PathLike[str]) -> h5py.File:
    """Open a file, without HDF5's lock where that cannot be had."""
    try:
        # A lock comes first, because HDF5 refuses to have one file open both with and without.
        return h5py.File(path, "r")
    except OSError as error:
        if "already open for write" in str(error):
            raise _in_use() from error
        if error.errno not in _LOCK_ERRORS and "unable to lock" not in str(error):
            raise
        is_held = error.errno == errno.EAGAIN
    try:
        return h5py.File(path, "r", locking=False)
    except OSError as error:
        if is_held:
            raise _in_use() from error
        raise


def _in_use() -> FileInUseError:
    return FileInUseError("another program has it open for writing. Try again once that closes it.")
