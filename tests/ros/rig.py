"""The bridge, the robot and the daemon as processes, and an operator's node that watches them."""

import contextlib
import json
import math
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import rclpy
import zenoh
from diagnostic_msgs.msg import DiagnosticArray
from geometry_msgs.msg import PoseStamped
from rclpy.qos import DurabilityPolicy, QoSProfile

SUREFOOT, CONFIG = "target/release/surefoot", "config/wheeled.daemon.toml"
ENDPOINTS = {"endpoints": ["tcp/127.0.0.1:7447"]}
QUIET = {"multicast": {"enabled": False}, "gossip": {"enabled": False}}
LATCHED = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)
LOOK_AHEAD, PATIENCE = 0.25, 90


class Rig:
    def __init__(self, folder, start="0.8 0.6 2.5"):
        self.folder, self.track, self.running = folder, folder / "track", {}
        self.track.write_text(f"{start} 0 0\n")
        bridge = {"mode": "router", "listen": ENDPOINTS, "scouting": QUIET, "plugins": {"ros2dds": {}}}
        # The bridge's own program turns this on.
        bridge["adminspace"] = {"enabled": True}
        (folder / "bridge.json5").write_text(json.dumps(bridge))
        self.commands = {
            "bridge": ["target/ros-bridge/debug/ros2dds-host", folder / "bridge.json5"],
            "robot": [sys.executable, "tests/ros/robot.py", self.track],
            "daemon": [SUREFOOT, "run", "--config", CONFIG],
        }
        self.node = rclpy.create_node("operator")
        self.diagnostics = []
        self.node.create_subscription(DiagnosticArray, "diagnostics", self.diagnostics.append, 10)

    @classmethod
    @contextlib.contextmanager
    def running_all(cls, *arguments):
        with tempfile.TemporaryDirectory() as folder:
            rig = cls(Path(folder), *arguments)
            try:
                for name in rig.commands:
                    rig.start(name)
                yield rig
            except BaseException:
                for log in rig.folder.glob("*.log"):
                    print(f"--- {log.name}", *log.read_text().splitlines()[-25:], sep="\n")
                raise
            finally:
                for name in list(rig.running):
                    rig.kill(name)
                rig.node.destroy_node()

    def start(self, name):
        with (self.folder / f"{name}.log").open("a") as log:
            self.running[name] = subprocess.Popen(self.commands[name], stdout=log, stderr=log)

    def kill(self, name):
        process = self.running.pop(name)
        process.kill()
        process.wait()

    def until(self, what, holds):
        limit = time.monotonic() + PATIENCE
        while not holds():
            assert time.monotonic() < limit, f"gave up waiting until {what}"
            rclpy.spin_once(self.node, timeout_sec=0.05)
        print(what, flush=True)

    def wait(self, seconds):
        limit = time.monotonic() + seconds
        while time.monotonic() < limit:
            rclpy.spin_once(self.node, timeout_sec=0.05)

    def poses(self):
        return [[float(cell) for cell in line.split()] for line in self.track.read_text().split("\n")[:-1]]

    def point(self):
        x, y, heading = self.poses()[-1][:3]
        return x + LOOK_AHEAD * math.cos(heading), y + LOOK_AHEAD * math.sin(heading)

    def moves_on(self, when):
        start = self.point()
        self.until(f"it moves on {when}", lambda: math.dist(self.point(), start) > 0.5)

    def says(self, text):
        self.diagnostics.clear()
        messages = lambda: [status.message for array in self.diagnostics for status in array.status]
        self.until(f"its diagnostics say: {text}", lambda: any(text in message for message in messages()))


def pose(goal):
    message = PoseStamped()
    message.header.frame_id = "odom"
    message.pose.position.x, message.pose.position.y = goal
    return message


def zenoh_client():
    settings = {"mode": "client", "connect": ENDPOINTS, "scouting": QUIET}
    return zenoh.open(zenoh.Config.from_json5(json.dumps(settings)))


def status(config=CONFIG):
    return json.loads(subprocess.check_output([SUREFOOT, "status", "--json", "--config", config]))
