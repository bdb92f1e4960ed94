"""Clocks that differ, publishers whose QoS differs, and messages that outlive their publishers.

Usage: faults.py [SCENARIO...]
"""

import json
import subprocess
import sys
import time
from pathlib import Path

import rclpy
from geometry_msgs.msg import PoseStamped
from rig import CONFIG, LATCHED, SUREFOOT, Rig, pose, status, zenoh_client
from std_msgs.msg import Bool

GOAL, SWITCH, VOLATILE = "goal_pose", "surefoot/enable", 1
FAR = pose((5.2, 5.2))


class Trial(Rig):
    def __init__(self, folder, edit=("", ""), offset=None):
        super().__init__(folder)
        config = Path(CONFIG).read_text().replace("../predictors", str(Path("predictors").resolve()))
        assert edit[0] in config
        (folder / "wheeled.toml").write_text(config.replace(*edit))
        self.commands["daemon"] = [SUREFOOT, "run", "--config", folder / "wheeled.toml"]
        self.commands["robot"] += [] if offset is None else [str(offset)]

    def publisher(self, topic, qos, message=None):
        """With a message, it waits for the bridge and publishes that."""
        publisher = self.node.create_publisher(PoseStamped if topic == GOAL else Bool, topic, qos)
        if message is not None:
            self.until(f"the bridge reads {topic}", publisher.get_subscription_count)
            publisher.publish(message)
        return publisher

    def has_publishers(self, session, topic, count):
        key = f"@/*/ros2/dds/*/writer/*/rt/{topic}"
        self.until(f"the bridge knows {count} of {topic}", lambda: len(list(session.get(key))) == count)

    def restart_daemon(self):
        self.kill("daemon")
        (self.folder / "daemon.log").unlink()
        self.start("daemon")
        ask = [SUREFOOT, "status", "--config", CONFIG]
        self.until("it answers", lambda: subprocess.run(ask, capture_output=True, check=False).returncode == 0)

    def logs(self, text):
        self.until(f"it logs: {text}", lambda: text in (self.folder / "daemon.log").read_text())

    def refuses_cache(self, topic):
        self.logs(f"not taking the bridge's cached message on `{topic}`")


def other_clocks():
    """A simulator's clock, and one that is ahead of the daemon's by more than the driver's timeout."""
    for offset in (100 - time.time(), 0.6):
        with Trial.running_all(('msg/Twist"', 'msg/TwistStamped"'), offset) as trial:
            trial.publisher(GOAL, VOLATILE, FAR)
            trial.moves_on("under stamped commands")
            trial.kill("daemon")
            trial.until("it stands still", lambda: len({tuple(row) for row in trial.poses()[-25:]}) == 1)
            assert any(trial.poses()[-1][3:]), "its last command was not one to stop"


def mixed_qos():
    with Trial.running_all() as trial:
        trial.publisher(GOAL, VOLATILE, FAR)
        trial.publisher(SWITCH, LATCHED, Bool(data=True))
        trial.moves_on("to a volatile goal")
        # For a ROS 2 subscriber the bridge makes a volatile writer of its own, which must not count.
        trial.node.create_subscription(Bool, SWITCH, lambda _: None, VOLATILE)
        trial.until("the bridge has a writer", lambda: trial.node.count_publishers(SWITCH) == 2)
        with zenoh_client() as session:
            trial.has_publishers(session, SWITCH, 1)
        trial.publisher(SWITCH, VOLATILE).publish(Bool(data=False))
        trial.says("disabled")
        trial.says(
            "`/surefoot/enable` as reliable, transient-local, so it does not hear a reliable, volatile publisher"
        )
        trial.publisher(GOAL, LATCHED)
        trial.says("`/goal_pose` as reliable, volatile, so it latches nothing")


def dead_publishers():
    with Trial.running_all(("at_start = true", "at_start = false")) as trial:
        publishers = [trial.publisher(GOAL, LATCHED, FAR), trial.publisher(SWITCH, LATCHED, Bool(data=True))]
        trial.moves_on("to a latched goal")
        with zenoh_client() as session:
            others = [session.declare_subscriber(key, lambda _: None) for key in (GOAL, SWITCH)]
            for publisher, topic in zip(publishers, (GOAL, SWITCH), strict=True):
                trial.node.destroy_publisher(publisher)
                trial.has_publishers(session, topic, 0)
            # As RViz does, this keeps the topic alive without having sent the goal.
            rviz = trial.publisher(GOAL, VOLATILE)
            trial.has_publishers(session, GOAL, 1)
            trial.restart_daemon()
            stays_idle(trial)

            trial.node.destroy_publisher(rviz)
            trial.has_publishers(session, GOAL, 0)
            for other in others:
                other.undeclare()
            for topic in (GOAL, SWITCH):
                trial.publisher(topic, LATCHED)
                trial.has_publishers(session, topic, 1)
            trial.restart_daemon()
            stays_idle(trial)


def stays_idle(trial):
    trial.refuses_cache(GOAL)
    trial.refuses_cache(SWITCH)
    report = status()
    assert report["disabled"] and report["inputs"][1]["received"] == 0, report


def missed_stops():
    with Trial.running_all() as trial:
        trial.publisher(GOAL, LATCHED, FAR)
        switch = trial.publisher(SWITCH, LATCHED, Bool(data=True))
        trial.moves_on("while enabled")
        trial.kill("bridge")
        switch.publish(Bool(data=False))
        trial.start("bridge")
        trial.says("disabled")
        trial.node.destroy_publisher(switch)
        with zenoh_client() as session:
            trial.has_publishers(session, SWITCH, 0)
        trial.restart_daemon()
        trial.until("a false outlasts its publisher", lambda: status()["disabled"])


def endpoints():
    """The daemon warns of an open bridge by this answer, and the guide's bridge is not open."""
    with Trial.running_all() as trial:
        trial.says("never been heard")
        with zenoh_client() as session:
            answer = session.get(f"@/{session.info.routers_zid()[0]}/router").recv()
        assert json.loads(answer.ok.payload.to_bytes())["locators"] == ["tcp/127.0.0.1:7447"]
        assert "beyond loopback" not in (trial.folder / "daemon.log").read_text()


rclpy.init()
for scenario in (other_clocks, mixed_qos, dead_publishers, missed_stops, endpoints):
    if scenario.__name__ in sys.argv[1:] or not sys.argv[1:]:
        print(f"== {scenario.__name__}", flush=True)
        scenario()
