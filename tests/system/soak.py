"""Feeds a daemon states until it has solved a million, with recording, reloads and some garbage."""

import contextlib
import json
import random
import signal
import socket
import statistics
import subprocess
import sys
import tempfile
import threading
import time
from pathlib import Path

import zenoh
from client import connect

STEPS = 1_000_000
BATCH = 20_000
TIME_LIMIT_S = 1500
MAX_RESIDENT_MB = 32
MAX_GROWTH_MB = 1
MAX_READY_S = 1


def memory_mb(pid, field):
    status = Path(f"/proc/{pid}/status").read_text()
    return int(status.split(field + ":")[1].split()[0]) * 1024 / 1e6


def ask_status(session):
    reply = session.get("surefoot/soak/status", timeout=20).recv()
    return json.loads(reply.ok.payload.to_bytes())


def drive(session, daemon):
    """Returns (steps, resident MB) after each batch, and the last status."""
    generator = random.Random(1)
    ranges = [(0.02, 0.98)] * 2 + [(-0.01, 0.01)] * 2
    states = [json.dumps([generator.uniform(*span) for span in ranges]) for _ in range(BATCH)]
    # A subscriber, so that actions really cross the network. It keeps only the last.
    actions = session.declare_subscriber("robot/action", zenoh.handlers.RingChannel(1))
    publisher = session.declare_publisher("robot/state", express=True)
    samples, steps = [], 0
    give_up = time.monotonic() + TIME_LIMIT_S
    while steps < STEPS:
        assert time.monotonic() < give_up, f"only {steps} steps in time"
        for state in states:
            publisher.put(state)
            actions.recv()
        publisher.put("garbage")
        status = ask_status(session)
        steps = sum(status["actions"].values())
        samples.append((steps, memory_mb(daemon.pid, "VmRSS")))
        if len(samples) % 5 == 1 and steps < STEPS:
            daemon.send_signal(signal.SIGHUP)
            print(f"{steps:>8} steps: {samples[-1][1]:.2f} MB", file=sys.stderr)
    assert status["reloads"]["refused"] == 0 and status["reloads"]["accepted"] > 0
    return samples, status


def main(binary, predictor, folder):
    with socket.create_server(("127.0.0.1", 0)) as probe:
        endpoint = f"tcp/127.0.0.1:{probe.getsockname()[1]}"
    config = folder / "soak.toml"
    config.write_text(f"""
        predictor = "{Path(predictor).resolve()}"
        state = {{ key = "robot/state", timeout_ms = 10000 }}
        action = {{ key = "robot/action", safe = [0.0, 0.0] }}
        zenoh = {{ listen = ["{endpoint}"] }}
        recording = {{ folder = "recording", max_megabytes = 16 }}
        realtime = {{ lock_memory = true }}
    """)
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as systemd:
        systemd.bind(str(folder / "notify"))
        systemd.settimeout(TIME_LIMIT_S)
        started = time.monotonic()
        daemon = subprocess.Popen(
            [binary, "run", "--config", config],
            env={"NOTIFY_SOCKET": str(folder / "notify"), "RUST_LOG": "error"},
        )
        try:
            assert b"READY=1" in systemd.recv(4096)
            ready_s = time.monotonic() - started
            locked = memory_mb(daemon.pid, "VmLck") > 0
            threading.Thread(target=drain, args=[systemd], daemon=True).start()
            with connect(endpoint) as session:
                samples, status = drive(session, daemon)
            peak = memory_mb(daemon.pid, "VmHWM")
        finally:
            daemon.terminate()
            daemon.wait(10)

    # The first reloads give the allocator its lasting shape.
    settled = [resident for steps, resident in samples if steps > STEPS / 4]
    resident = max(resident for _, resident in samples)
    third = len(settled) // 3
    growth = statistics.median(settled[-third:]) - statistics.median(settled[:third])
    on_disk = sum(file.stat().st_size for file in (folder / "recording").iterdir())
    figures = {
        "steps": samples[-1][0],
        "memory_locked": locked,
        "ready_s": round(ready_s, 3),
        "resident_mb": round(resident, 2),
        "peak_during_reload_mb": round(peak, 2),
        "growth_mb": round(growth, 2),
        "recording_mb": round(on_disk / 1e6, 2),
    }
    print(json.dumps(figures | {key: status[key] for key in ["actions", "reloads"]}))
    assert ready_s < MAX_READY_S
    assert resident < MAX_RESIDENT_MB and growth < MAX_GROWTH_MB
    assert on_disk <= 16e6 and daemon.returncode == 0


def drain(systemd):
    """A full notification socket would block the daemon's supervisor."""
    with contextlib.suppress(OSError):
        while systemd.recv(4096):
            pass


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(sys.argv[1], sys.argv[2], Path(scratch))
