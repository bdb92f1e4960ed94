"""Takes a robot with a lidar through a door with the shipped configs: on its own, and beside a blind driver."""

import math
import sys

import building
import rclpy
from geometry_msgs.msg import PoseStamped, Twist, Vector3
from nav_msgs.msg import Path
from rig import SUREFOOT, Rig, pose, status

DOOR = (4.0, 3.0)
JUMP = Vector3(x=0.12, y=-0.1, z=0.01)


class Building(Rig):
    def __init__(self, folder, config):
        super().__init__(folder, start="1.0 1.0 0.0")
        self.config, self.ways = config, []
        self.commands["robot"] = [sys.executable, "tests/ros/lidar_robot.py", self.track]
        self.commands["daemon"] = [SUREFOOT, "run", "--config", config]
        self.errors = self.node.create_publisher(Vector3, "localisation_error", 1)
        self.node.create_subscription(Path, "surefoot/way_to_stop", self.ways.append, 10)

    def pose(self):
        return self.poses()[-1][:3]

    def stands(self):
        return not any(any(command) for _, _, _, *command in self.poses()[-25:])

    def jump_near_the_door(self):
        self.until("it is near the door", lambda: math.dist(self.pose()[:2], DOOR) < 1.5)
        self.errors.publish(JUMP)

    def judge(self):
        poses, report = self.poses(), status(self.config)
        least = min(building.clearance(pose[:3]) for pose in poses)
        assert least > 0 and any(way.poses and way.header.frame_id == "map" for way in self.ways), least
        proved, fastest = report["loop_proofs"], max(speed for *_, speed, _ in poses)
        assert proved > report["actions"]["certified"] / 2, report
        print(f"At up to {fastest:.2f} m/s, it stayed {least:.3f} m from the walls and the crate: {report['actions']}")


def on_its_own(rig):
    routes, goals = [], rig.node.create_publisher(PoseStamped, "goal_pose", 1)
    rig.node.create_subscription(Path, "surefoot/route", routes.append, 10)
    goal = pose((7.0, 1.0))
    goal.header.frame_id, goal.pose.orientation.z, goal.pose.orientation.w = "map", math.sin(1), math.cos(1)
    resend = rig.node.create_timer(0.5, lambda: goals.publish(goal))
    rig.until("it shows a route", lambda: routes and routes[-1].poses)
    resend.cancel()
    rig.jump_near_the_door()

    def has_arrived():
        x, y, heading = building.compose((JUMP.x, JUMP.y, JUMP.z), rig.pose())
        return math.dist((x, y), (7.0, 1.0)) < 0.1 and math.cos(heading - 2) > 0.995 and rig.stands()

    rig.until("it is where its localisation has the goal, with that heading", has_arrived)


def beside_a_driver(rig):
    wanted, targets = rig.node.create_publisher(Twist, "cmd_vel_smoothed", 1), [(6.0, 1.0)]

    def drive():
        (x, y, heading), command = rig.pose(), Twist()
        if len(targets) > 1 and math.dist((x, y), targets[0]) < 0.2:
            targets.pop(0)
        bearing = math.remainder(math.atan2(targets[0][1] - y, targets[0][0] - x) - heading, math.tau)
        command.linear.x, command.angular.z = (0.75 if abs(bearing) < 0.3 else -0.1), max(-1.0, min(1.0, 3 * bearing))
        # At the wall its corners have no room to swing, so it backs away first.
        if math.cos(bearing) < 0 and 3.3 < x < 4 and y < 2:
            command.linear.x, command.angular.z = -0.2, 0.0
        wanted.publish(command)

    rig.node.create_timer(0.05, drive)
    rig.until("it stops at the wall that it is driven into", lambda: 3.6 < rig.pose()[0] < 3.7)
    assert any(speed == 0.75 for *_, speed, _ in rig.poses()), "no wanted command passed unchanged"
    rig.wait(1)
    targets[:] = [(2.5, 1.0), (2.5, 3.0), (5.6, 3.0), (5.6, 0.0)]
    rig.until("it is lined up with the door", lambda: len(targets) == 2)
    rig.jump_near_the_door()
    rig.until("it is driven at the crate, which the map lacks", lambda: rig.pose()[0] > 5 and rig.pose()[1] < 2.45)
    rig.wait(2)


rclpy.init()
for config, scenario in [("config/vehicle.daemon.toml", on_its_own), ("config/nav2.daemon.toml", beside_a_driver)]:
    with Building.running_all(config) as rig:
        scenario(rig)
        rig.judge()
