import os
import subprocess
import sys

IDENTIFY = """
import hashlib
import numpy as np
from scipy.signal import lfilter
from shm_core.oma import identify_modes

noise = np.random.default_rng(0).normal(size=(6, 6000))
poles = np.exp(2 * np.pi * np.array([0.3, 1.1, 2.4]) * (-0.01 + 1j) / 10)
modal = [lfilter([1], np.poly([pole, pole.conjugate()]).real, load) for pole, load in zip(poles, noise)]
samples = (np.array([[1, 1, 1], [0.6, -0.8, -1], [0.2, -1, 0.7]]) @ modal + noise[3:]).T
modes = [mode for method in ("lscf", "ssi") for mode in identify_modes(samples, 10.0, method=method)]
assert len(modes) >= 6
print(hashlib.sha256(np.array([[mode.frequency_hz, mode.damping_pct, *mode.shape] for mode in modes])).hexdigest())
"""
DOUBLE = """
from shm_core.jit import kernel

@kernel
def double(value):
    return 2 * value

assert double(21) == 42
print(sum(double.compiled.stats.cache_hits.values()))
"""


def python(*arguments, **environment):
    inherited = {name: value for name, value in os.environ.items() if name != "NUMBA_CACHE_DIR"}
    command = [sys.executable, *map(str, arguments)]
    return subprocess.run(command, env=inherited | environment, capture_output=True, text=True, check=True).stdout


def test_kernels_give_the_same_bits_when_just_compiled_and_from_the_cache(tmp_path):
    compiled, cached = (python("-c", IDENTIFY, NUMBA_CACHE_DIR=str(tmp_path)) for _ in range(2))
    assert list(tmp_path.rglob("*.nbc"))
    assert compiled == cached


def test_kernels_are_cached_where_neither_their_folder_nor_the_home_can_be_written(tmp_path):
    module, blocked, temporary = tmp_path / "double.py", tmp_path / "__pycache__", tmp_path / "tmp"
    module.write_text(DOUBLE)
    blocked.touch()  # a file in a folder's place stops root too, which permissions do not
    temporary.mkdir()
    environment = {"HOME": str(blocked), "XDG_CACHE_HOME": str(blocked), "TMPDIR": str(temporary)}
    assert [python(module, **environment).strip() for _ in range(2)] == ["0", "1"]
