"""The robot of robot.py in the rooms of tests/daemon/building.py, with a lidar, a map server and a localisation.

Usage: lidar_robot.py TRACK. A Vector3 on `localisation_error` makes `map` to `odom` jump to that error in x, y and yaw.
"""

import math
import struct
import sys
import time
from pathlib import Path

import building
import rclpy
from building import compose, inverse
from geometry_msgs.msg import TransformStamped, Vector3
from nav_msgs.msg import OccupancyGrid
from rclpy.qos import qos_profile_sensor_data
from rclpy.time import Time
from rig import LATCHED
from robot import Robot
from sensor_msgs.msg import LaserScan

# Where the odometry's frame truly lies on the map.
ODOM = (3.0, -2.0, 1.0)
CELL, COLUMNS, ROWS = 0.05, 1400, 1200


def transforms(parent, child, pose, roll=0.0):
    """The bytes of a TFMessage. tf2_msgs has no wheel, so they are sent as another type, which the bridge does not read."""
    # AMCL dates its transform a second ahead.
    body = struct.pack("<IiI", 1, *divmod(time.time_ns() + 10**9, 10**9))
    for name in (parent, child):
        body += bytes(-len(body) % 4) + struct.pack("<I", len(name) + 1) + name.encode() + b"\0"
    body += bytes(-len(body) % 8) + struct.pack("<7d", *pose[:2], 0, *building.quaternion(pose[2], roll))
    return b"\0\1\0\0" + body


class LidarRobot(Robot):
    def __init__(self, track):
        super().__init__(track, None)
        self.error = (0.0, 0.0, 0.0)
        self.create_subscription(Vector3, "localisation_error", self.jump, 1)
        self.scans = self.create_publisher(LaserScan, "scan", qos_profile_sensor_data)
        self.corrections = self.create_publisher(TransformStamped, "tf", 10)
        self.create_timer(0.1, self.scan)
        for mount in [
            transforms("base_link", "bracket", (*building.LIDAR[:2], 0.0)),
            transforms("bracket", "laser", (0.0, 0.0, building.LIDAR[2]), roll=math.pi),
        ]:
            self.create_publisher(TransformStamped, "tf_static", LATCHED).publish(mount)
        grid = OccupancyGrid(data=building.occupancy(CELL, COLUMNS, ROWS).ravel().tolist())
        grid.header.frame_id, grid.info.resolution, grid.info.width, grid.info.height = "map", CELL, COLUMNS, ROWS
        self.create_publisher(OccupancyGrid, "map", LATCHED).publish(grid)

    def by_odometry(self):
        return compose(inverse(ODOM), super().by_odometry())

    def jump(self, error):
        self.error = (error.x, error.y, error.z)

    def scan(self):
        self.move()
        scan = LaserScan(angle_min=building.ANGLE_MIN, angle_increment=building.INCREMENT, range_max=building.RANGE)
        scan.header.frame_id, scan.header.stamp = "laser", Time(seconds=time.time()).to_msg()
        scan.range_min, scan.ranges = 0.05, building.ranges((self.x, self.y, self.heading)).tolist()
        self.scans.publish(scan)
        self.corrections.publish(transforms("map", "odom", compose(self.error, ODOM)))


rclpy.init()
rclpy.spin(LidarRobot(Path(sys.argv[1])))
