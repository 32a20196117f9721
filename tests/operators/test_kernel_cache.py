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
