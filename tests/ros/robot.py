"""A robot on two wheels as an rclpy node. It appends its true poses to a file, and starts from the last one there.

Usage: robot.py TRACK [OFFSET]. With an offset, its clock is that many seconds from the wall clock. It then takes
stamped commands and times them out by their stamps, by the rules of diff_drive_controller.
"""

import math
import random
import sys
import time
from pathlib import Path

import rclpy
from geometry_msgs.msg import Twist, TwistStamped
from nav_msgs.msg import Odometry
from rclpy.node import Node
from rclpy.time import Time

COMMAND_TIMEOUT = 0.4


class Robot(Node):
    def __init__(self, track, offset):
        super().__init__("robot")
        self.x, self.y, self.heading = map(float, track.read_text().splitlines()[-1].split()[:3])
        self.track = track.open("a", buffering=1)
        self.speed = self.turn = 0.0
        self.moved = self.commanded = time.monotonic()
        self.noise = random.Random(0)
        self.odometry = self.create_publisher(Odometry, "odom", 10)
        self.offset = offset or 0.0
        if offset is None:
            self.create_subscription(Twist, "cmd_vel", self.obey, 1)
        else:
            self.create_subscription(TwistStamped, "cmd_vel", self.obey_stamped, 1)
        self.create_timer(0.02, self.report)

    def move(self):
        now = time.monotonic()
        span = max(0.0, min(now, self.commanded + COMMAND_TIMEOUT) - self.moved)
        self.moved = now
        for _ in range(10):
            self.x += self.speed * math.cos(self.heading) * span / 10
            self.y += self.speed * math.sin(self.heading) * span / 10
            self.heading += self.turn * span / 10

    def obey(self, twist, age=0.0):
        self.move()
        self.speed, self.turn, self.commanded = twist.linear.x, twist.angular.z, self.moved - age

    def obey_stamped(self, command):
        stamp = Time.from_msg(command.header.stamp).nanoseconds / 1e9
        age = time.time() + self.offset - stamp if stamp else 0.0
        if age < COMMAND_TIMEOUT:
            self.obey(command.twist, age)

    def by_odometry(self):
        return self.x, self.y, self.heading

    def report(self):
        self.move()
        self.track.write(f"{self.x} {self.y} {self.heading} {self.speed} {self.turn}\n")
        x, y, heading = (value + self.noise.uniform(-0.005, 0.005) for value in self.by_odometry())
        message = Odometry(child_frame_id="base_link")
        message.header.frame_id, message.header.stamp = "odom", Time(seconds=time.time() + self.offset).to_msg()
        pose = message.pose.pose
        pose.position.x, pose.position.y = x, y
        pose.orientation.z, pose.orientation.w = math.sin(heading / 2), math.cos(heading / 2)
        self.odometry.publish(message)


if __name__ == "__main__":
    rclpy.init()
    rclpy.spin(Robot(Path(sys.argv[1]), float(sys.argv[2]) if sys.argv[2:] else None))
