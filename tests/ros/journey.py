"""Sends the robot across its map with the shipped config, and kills each program once on the way."""

import math

import rclpy
from geometry_msgs.msg import PoseStamped, Twist, TwistStamped
from nav_msgs.msg import Path
from rig import LATCHED, Rig, pose, status, zenoh_client
from std_msgs.msg import Bool

RADIUS = 0.15


class Journey(Rig):
    def __init__(self, folder):
        super().__init__(folder)
        self.goals = self.node.create_publisher(PoseStamped, "goal_pose", LATCHED)
        self.switch = self.node.create_publisher(Bool, "surefoot/enable", LATCHED)
        self.plans, self.twists = [], []
        self.node.create_subscription(Path, "plan", self.plans.append, 10)

    def head_for(self, goal):
        self.goals.publish(pose(goal))

    def run(self):
        self.says("`goal_pose` has never been heard")
        with zenoh_client() as second:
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


def box_distance(x, y, half_width, half_height):
    return math.hypot(max(abs(x) - half_width, 0), max(abs(y) - half_height, 0))


def clearance(x, y):
    along, across = (x + y - 8.4) / math.sqrt(2), (x - y) / math.sqrt(2)
    half = 0.3 / math.sqrt(2)
    return min(box_distance(x - 2.4, y - 2.2, 0.4, 0.2), box_distance(along, across, half, half)) - RADIUS


rclpy.init()
with Journey.running_all() as journey:
    journey.run()
    poses = journey.poses()
least = min(clearance(x, y) for x, y, *_ in poses)
assert least > 0 and all(abs(speed) <= 0.5 + 1e-6 and abs(turn) <= 2 + 1e-5 for *_, speed, turn in poses)
print(f"The robot kept its limits, and its body stayed {least:.2f} m from the obstacles.")
