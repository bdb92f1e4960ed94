"""The examples of the guide, as programs of their own outside the checkout."""

import shutil
import socket
import subprocess
import sys


def run(script, folder, *arguments):
    return subprocess.run(
        [sys.executable, script, *arguments], cwd=folder, capture_output=True, text=True, check=True
    ).stdout


def test_matrices_become_a_predictor_that_the_daemon_runs(root, command, tmp_path):
    assert "closed loop  proved" in run(shutil.copy(root / "docs/examples/from_matrices.py", tmp_path), tmp_path)
    with socket.create_server(("127.0.0.1", 0)) as probe:
        port = probe.getsockname()[1]
    config = tmp_path / "cart.toml"
    config.write_text(
        "predictor = 'cart.tree'\ndeadline_us = 30000000\nstate = { key = 's', timeout_ms = 60000 }\n"
        f"action = {{ key = 'a', safe = [0] }}\nzenoh.listen = ['tcp/127.0.0.1:{port}']\n"
    )
    daemon = subprocess.Popen([root / "target/release/surefoot", "run", "--config", config])
    try:
        (summary,) = command(
            "simulate", tmp_path / "cart.tree", "--daemon", config, "--start=3,0", "--goal=x<=0.05", "--json"
        )
    finally:
        daemon.kill()
        daemon.wait()
    assert (summary["arrived"], summary["runs_with_violation"], summary["loop_proof_steps"]) == (1, 0, 199)


def test_the_mujoco_robot_always_arrives_and_touches_nothing(root, tmp_path):
    printed = run(root / "docs/examples/mujoco_robot.py", tmp_path, "runs.png")
    for line in ("proved: True", "arrived      50 of 50", "loop's proof 3950 steps", "in 0 of 50", "contacts     0"):
        assert line in printed
    assert (tmp_path / "runs.png").exists()
