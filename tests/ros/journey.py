"""Sends the robot across its map with the shipped config, and kills each program once on the way."""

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
from geometry_msgs.msg import PoseStamped, Twist, TwistStamped
from nav_msgs.msg import Path as PathMessage
from rclpy.qos import DurabilityPolicy, QoSProfile
from std_msgs.msg import Bool

SUREFOOT, CONFIG = "target/release/surefoot", "config/wheeled.daemon.toml"
ENDPOINTS = {"endpoints": ["tcp/127.0.0.1:7447"]}
QUIET = {"multicast": {"enabled": False}, "gossip": {"enabled": False}}
LATCHED = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)
RADIUS, LOOK_AHEAD, PATIENCE = 0.15, 0.25, 90


class Journey:
    def __init__(self, folder):
        self.folder, self.track, self.running = folder, folder / "track", {}
        self.track.write_text("0.8 0.6 2.5 0 0\n")
        bridge = {"mode": "router", "listen": ENDPOINTS, "scouting": QUIET, "plugins": {"ros2dds": {}}}
        (folder / "bridge.json5").write_text(json.dumps(bridge))
        self.commands = {
            "bridge": ["target/ros-bridge/debug/ros2dds-host", folder / "bridge.json5"],
            "robot": [sys.executable, "tests/ros/robot.py", self.track],
            "daemon": [SUREFOOT, "run", "--config", CONFIG],
        }
        self.node = rclpy.create_node("operator")
        self.goals = self.node.create_publisher(PoseStamped, "goal_pose", LATCHED)
        self.switch = self.node.create_publisher(Bool, "surefoot/enable", LATCHED)
        self.plans, self.diagnostics, self.twists = [], [], []
        self.node.create_subscription(PathMessage, "plan", self.plans.append, 10)
        self.node.create_subscription(DiagnosticArray, "diagnostics", self.diagnostics.append, 10)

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

    def head_for(self, goal):
        message = PoseStamped()
        message.header.frame_id = "odom"
        message.pose.position.x, message.pose.position.y = goal
        self.goals.publish(message)

    def moves_on(self, when):
        start = self.point()
        self.until(f"it moves on {when}", lambda: math.dist(self.point(), start) > 0.5)

    def says(self, text):
        self.diagnostics.clear()
        messages = lambda: [status.message for array in self.diagnostics for status in array.status]
        self.until(f"its diagnostics say: {text}", lambda: any(text in message for message in messages()))

    def run(self):
        for name in self.commands:
            self.start(name)
        self.says("`goal_pose` has never been heard")
        settings = {"mode": "client", "connect": ENDPOINTS, "scouting": QUIET}
        with zenoh.open(zenoh.Config.from_json5(json.dumps(settings))) as second:
            others = [second.declare_subscriber(key, lambda _: None) for key in ("odom", "goal_pose")]
            self.head_for((5.2, 5.2))
            self.moves_on("toward its goal")
            for name in ("daemon", "robot"):
                self.restart(name)
            del others
        self.restart("bridge")
        self.until("it arrives", lambda: math.dist(self.point(), (5.2, 5.2)) < 0.05)
        self.until("its plan ends there", lambda: self.plan_ends_at((5.2, 5.2)))
        self.stand_down()
        before = status()
        self.head_for((1.0, 3.5))
        self.until("it arrives at the next goal", lambda: math.dist(self.point(), (1.0, 3.5)) < 0.05)
        after = status()
        steps = sum(after["actions"].values()) - sum(before["actions"].values())
        proved, off = after["loop_proofs"] - before["loop_proofs"], after["timing"]["off_period"]
        off -= before["timing"]["off_period"]
        print(f"{proved} of its {steps} steps there had the loop's proof, and {off} were off the period")
        assert proved >= steps - 2 * off - 1 and proved > steps / 2 and not after["warnings"], after
        self.kill("robot")
        self.node.create_subscription(TwistStamped, "cmd_vel", print, 1)
        self.says("uses `/cmd_vel` as geometry_msgs/msg/TwistStamped")

    def restart(self, name):
        self.kill(name)
        self.wait(1)
        self.start(name)
        self.moves_on(f"after a restart of the {name}")

    def plan_ends_at(self, goal):
        poses = self.plans[-1].poses if self.plans else []
        return len(poses) == 13 and math.dist((poses[-1].pose.position.x, poses[-1].pose.position.y), goal) < 0.05

    def stand_down(self):
        listener = self.node.create_subscription(Twist, "cmd_vel", self.twists.append, 10)
        self.until("its commands are heard", lambda: self.twists)
        self.switch.publish(Bool(data=False))
        self.says("disabled")
        self.wait(0.5)
        count = len(self.twists)
        self.wait(1.5)
        assert len(self.twists) == count and self.twists[-1] == Twist()
        self.switch.publish(Bool(data=True))
        self.says("running")
        self.node.destroy_subscription(listener)


def status():
    return json.loads(subprocess.check_output([SUREFOOT, "status", "--json", "--config", CONFIG]))


def box_distance(x, y, half_width, half_height):
    return math.hypot(max(abs(x) - half_width, 0), max(abs(y) - half_height, 0))


def clearance(x, y):
    along, across = (x + y - 8.4) / math.sqrt(2), (x - y) / math.sqrt(2)
    half = 0.3 / math.sqrt(2)
    return min(box_distance(x - 2.4, y - 2.2, 0.4, 0.2), box_distance(along, across, half, half)) - RADIUS


rclpy.init()
with tempfile.TemporaryDirectory() as folder:
    journey = Journey(Path(folder))
    try:
        journey.run()
    except BaseException:
        for log in journey.folder.glob("*.log"):
            print(f"--- {log.name}", *log.read_text().splitlines()[-25:], sep="\n")
        raise
    finally:
        for name in list(journey.running):
            journey.kill(name)
    poses = journey.poses()
least = min(clearance(x, y) for x, y, *_ in poses)
assert least > 0 and all(abs(speed) <= 0.5 + 1e-6 and abs(turn) <= 2 + 1e-5 for *_, speed, turn in poses)
print(f"The robot kept its limits, and its body stayed {least:.2f} m from the obstacles.")
