import errno
import os

import pytest

from skng._core.files import atomic_write


def test_a_failed_write_names_its_file_and_leaves_the_old_one(tmp_path, monkeypatch):
    def disk_is_full(_):
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    path = tmp_path / "result.npz"
    path.write_bytes(b"old")
    monkeypatch.setattr(os, "fsync", disk_is_full)
    message = r"^Cannot write .*result\.npz: No space left"
    with pytest.raises(OSError, match=message) as caught, atomic_write(path) as file:
        file.write(b"new")
    assert caught.value.errno == errno.ENOSPC
    assert list(tmp_path.iterdir()) == [path]
    assert path.read_bytes() == b"old"
