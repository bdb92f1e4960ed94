import subprocess
import sys


def test_a_program_for_the_released_package_still_runs(root, tmp_path):
    program = root / "tests/golden/bdb0adb/program.py"
    done = subprocess.run([sys.executable, program, tmp_path], capture_output=True, text=True, check=False)
    assert done.returncode == 0, done.stderr
    assert (tmp_path / "tank.tree").exists()
