import subprocess
import sys

CALLEE = "from operators.jit import lean\n@lean\ndef number():\n    return {}\n"
CALLER = """
from callee import number
from operators.jit import kernel
@kernel
def double():
    return 2 * number()
print(double(), len(double.stats.cache_misses))
"""


def test_a_kernel_is_cached_until_one_that_it_calls_changes_or_its_file_is_damaged(tmp_path):
    def result_and_compiles():
        command = [sys.executable, "-B", "caller.py"]
        return subprocess.check_output(command, cwd=tmp_path, text=True).strip()

    (tmp_path / "callee.py").write_text(CALLEE.format(1))
    (tmp_path / "caller.py").write_text(CALLER)
    assert [result_and_compiles(), result_and_compiles()] == ["2 1", "2 0"]
    (tmp_path / "callee.py").write_text(CALLEE.format(2))
    assert result_and_compiles() == "4 1"
    for path in tmp_path.rglob("*.nbc"):
        path.write_bytes(path.read_bytes()[:100])
    assert result_and_compiles() == "4 1"


def test_loading_a_cached_kernel_does_not_import_the_compilers_library(tmp_path):
    (tmp_path / "callee.py").write_text(CALLEE.format(1))
    (tmp_path / "caller.py").write_text(
        CALLER + "import sys\nprint('numba.np.linalg' in sys.modules)"
    )
    outputs = [subprocess.check_output([sys.executable, "caller.py"], cwd=tmp_path) for _ in "12"]
    assert [output.split() for output in outputs] == [[b"2", b"1", b"True"], [b"2", b"0", b"False"]]
