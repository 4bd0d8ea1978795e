"""Compiled code is kept between runs, and its loops run where it cannot be kept."""

import os
import subprocess
import sys

from sketch.reference import samples

from skng import Sketch


def run(code, cwd, env):
    command = [sys.executable, "-c", code]
    done = subprocess.run(command, cwd=cwd, env=env, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return done.stdout.split()


def test_a_second_process_compiles_nothing(tmp_path):
    Sketch().update(samples(5000))
    code = """
import numpy as np
from skng.sketch import Sketch
from skng.sketch._kernel import one_pass
Sketch().update(np.random.default_rng(0).normal(size=(5000, 2)))
print(len(one_pass.stats.cache_hits), len(one_pass.stats.cache_misses))
"""
    assert run(code, tmp_path, os.environ) == ["1", "0"]


def test_a_loop_runs_where_no_folder_can_hold_its_code(tmp_path):
    (tmp_path / "loop.py").write_text(
        "from skng._core.compile import compiled\ndef double(x):\n    return 2 * x\n"
        "double = compiled(double)\n"
    )
    # Root ignores permissions, but nobody can make a folder where a file is.
    blocked = tmp_path / "__pycache__"
    blocked.touch()
    env = os.environ | dict.fromkeys(["HOME", "XDG_CACHE_HOME", "NUMBA_CACHE_DIR"], str(blocked))
    code = "from loop import double; print(double(21), double.stats.cache_path)"
    assert run(code, tmp_path, env) == ["42", "None"]


def test_a_full_cache_folder_stops_nothing_and_revives_no_old_code(tmp_path):
    def multiply_by(factor, largest_file):
        (tmp_path / "loop.py").write_text(
            f"from skng._core.compile import compiled\nFACTOR = {factor}\n"
            "@compiled\ndef scale(x):\n    return FACTOR * x\n"
        )
        code = f"""
import resource
resource.setrlimit(resource.RLIMIT_FSIZE, ({largest_file}, {largest_file}))
from loop import scale
print(scale(1))
"""
        return run(code, tmp_path, os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache")})

    assert multiply_by(2, largest_file=10**7) == ["2"]
    # After an upgrade, there is room for the cache's index but not for the code that it names.
    assert multiply_by(30, largest_file=4000) == ["30"]
    code = "from loop import scale; print(scale(1))"
    assert run(code, tmp_path, os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache")}) == ["30"]
