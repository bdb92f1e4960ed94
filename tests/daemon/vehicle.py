"""Usage: vehicle.py SCENARIO ENDPOINT. Plays a ROS 2 robot with a lidar, step by step, for the tests in vehicle.rs."""

import json
import math
import queue
import sys
import time

import building
import numpy as np
import zenoh
from building import compose, inverse
from client import connect
from peers import PATIENCE, ROS, cdr, message, odometry, rmw_type
from transforms import Cache, mounts, stamped, transform

TOPICS = {
    "map": "nav_msgs/OccupancyGrid",
    "scan": "sensor_msgs/LaserScan",
    "tf": "tf2_msgs/TFMessage",
    "tf_static": "tf2_msgs/TFMessage",
    "goal_pose": "geometry_msgs/PoseStamped",
    "wanted": "geometry_msgs/TwistStamped",
    "route": "nav_msgs/Path",
    "way": "nav_msgs/Path",
}
KEYS = {topic: f"0/{topic}/{rmw_type(*kind.split('/'))}" for topic, kind in TOPICS.items()}
# Where the odometry's frame truly lies on the map.
ODOM = (3.0, -2.0, 1.0)


def placed(pose):
    turn = message("geometry_msgs/Quaternion", *building.quaternion(pose[2]))
    return message("geometry_msgs/Pose", message("geometry_msgs/Point", pose[0], pose[1], 0.0), turn)


def grid(columns, rows, frame="map", missing=0):
    info = message("nav_msgs/MapMetaData", stamped("", 0).stamp, 0.05, columns, rows, placed((0, 0, 0)))
    cells = building.occupancy(0.05, columns, rows).ravel()[missing:]
    return cdr(message("nav_msgs/OccupancyGrid", stamped(frame, 0), info, cells))


class Robot:
    def __init__(self, session):
        self.session, self.time, self.pose, self.action = session, 100.0, (1.0, 1.0, 0.0), [0.0, 0.0]
        self.error, self.answers, self.paths, self.proofs = (0.0, 0.0, 0.0), queue.Queue(), {}, []
        self.subscribers = [session.declare_subscriber("robot/action", self.answers.put)]
        for topic in ("route", "way"):
            keep = lambda sample, topic=topic: self.paths.update({topic: sample.payload.to_bytes()})
            self.subscribers.append(session.declare_subscriber(KEYS[topic], keep))

    def put(self, topic, payload):
        self.session.put(KEYS.get(topic, topic), payload, congestion_control=zenoh.CongestionControl.BLOCK)

    def path(self, topic):
        if topic not in self.paths:
            return []
        path = ROS.deserialize_cdr(self.paths[topic], "nav_msgs/msg/Path")
        assert path.header.frame_id == "map"
        return [(pose.pose.position.x, pose.pose.position.y) for pose in path.poses]

    def step(self):
        self.time += 0.1
        self.put("tf", transform("map", "odom", compose(self.error, ODOM), self.time + 1))
        figures = building.ANGLE_MIN, 0.0, building.INCREMENT, 0.0, 0.0, 0.05, building.RANGE
        beams = building.ranges(self.pose), np.zeros(0, np.float32)
        self.put("scan", cdr(message("sensor_msgs/LaserScan", stamped("laser", self.time), *figures, *beams)))
        state = odometry(0, 0, 0, 0)
        state.header, state.pose.pose = stamped("odom", self.time), placed(compose(inverse(ODOM), self.pose))
        self.put("robot/state", cdr(state))
        answer = json.loads(self.answers.get(timeout=PATIENCE).payload.to_bytes())
        assert all(abs(np.subtract(answer["action"], self.action)) < [0.4001, 1.2001]), (self.action, answer)
        self.action = answer["action"]
        self.proofs.append(answer["proof"])
        for _ in range(5):
            self.pose = building.moved(self.pose, *self.action, 0.02)
            assert building.clearance(self.pose) > 0, self.pose

    def until(self, what, holds):
        limit = time.monotonic() + PATIENCE
        while not holds():
            assert time.monotonic() < limit, f"gave up waiting until {what}: {self.pose}, {self.status()}"
            self.step()
            time.sleep(0.005)

    def status(self):
        return json.loads(self.session.get("surefoot/robot/status", timeout=PATIENCE).recv().ok.payload.to_bytes())

    def says(self, words):
        self.until(words, lambda: words in " ".join(self.status()["warnings"]))

    def is_at(self, goal):
        x, y, heading = compose(self.error, self.pose)
        return math.dist((x, y), goal[:2]) < 0.1 and math.cos(heading - goal[2]) > 0.998 and self.action == [0, 0]


def alone(robot):
    # It is 2 MB, which is twice what the daemon takes of other messages.
    chart = Cache(robot.session, KEYS["map"], grid(2000, 1000))
    caches = [Cache(robot.session, KEYS["tf_static"], mount, number) for number, mount in enumerate(mounts())]
    goal = (7.0, 1.0, 2.0)
    robot.put("goal_pose", cdr(message("geometry_msgs/PoseStamped", stamped("map", 0), placed(goal))))
    robot.until("it shows a route", lambda: robot.path("route"))
    route = robot.path("route")
    assert math.dist(route[-1], goal[:2]) < 0.1 and all(2.7 < y < 3.3 for x, y in route if abs(x - 4) < 0.1)
    robot.until("it is near the door", lambda: robot.pose[0] > 3)
    robot.error = (0.1, -0.08, 0.01)
    robot.step()
    robot.step()
    assert robot.proofs[-3:] == ["loop", None, "loop"] and robot.action[0] > 0, robot.proofs
    robot.until("it arrives", lambda: robot.is_at(goal))
    robot.until("its way to stop is there", lambda: all(math.dist(at, goal[:2]) < 0.1 for at in robot.path("way")))
    assert len(robot.path("way")) == 16

    robot.error, goal = (0.0, 0.0, 0.0), (1.0, 3.0, -1.0)
    in_odom = placed(compose(inverse(ODOM), goal))
    robot.step()
    robot.put("goal_pose", cdr(message("geometry_msgs/PoseStamped", stamped("odom", 0), in_odom)))
    robot.until("it is back", lambda: robot.is_at(goal))
    robot.put("goal_pose", cdr(message("geometry_msgs/PoseStamped", stamped("moon", 0), in_odom)))
    robot.says("no transform from `map` to `moon`")
    assert all(cache.asked <= 3 for cache in [chart, *caches])


def beside(robot):
    def turns():
        robot.until("it turns", lambda: abs(robot.action[1] - 0.7) < 1e-9)

    def stands(words):
        robot.says(words)
        robot.step()
        assert robot.action == [0, 0]

    twist = odometry(0, 0, 0, 0).twist.twist
    twist.angular.z = 0.7
    robot.put("wanted", cdr(message("geometry_msgs/TwistStamped", stamped("base_link", 0), twist)))
    stands("the map on")
    robot.put("map", grid(160, 80))
    stands("no transform from `base_link` to `laser`")
    assert robot.pose == (1.0, 1.0, 0.0)
    for mount in mounts():
        robot.put("tf_static", mount)
    for payload, cause in [
        (grid(160, 80, missing=1), "12799 cells, not 160 by 80"),
        (grid(160, 80)[:-9], "ends early"),
        (grid(160, 80, frame="odom"), "its frame is `odom`"),
        (bytes(26_000_000), "it has 26000000 bytes"),
    ]:
        turns()
        robot.put("map", payload)
        stands(cause)
        robot.put("map", grid(160, 80))
    turns()
    robot.put("tf_static", transform("bracket", "laser", (0.0, 0.0, 0.5), roll=3.0))
    stands("`laser` is tilted by 8.1°")


with connect(sys.argv[2]) as session:
    {"alone": alone, "beside": beside}[sys.argv[1]](Robot(session))
