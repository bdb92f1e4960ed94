"""Two rooms with a door, a lidar, and a judge of contact, for the robot of config/vehicle.toml.

It shares nothing with the daemon's check. The tests in tests/ros use it too.
"""

import math

import numpy as np

# Each is x from and to, then y from and to. The door is in the wall at x = 4, from y = 2.5 to 3.5.
WALLS = [(0, 8, 0, 0.1), (0, 8, 3.9, 4), (0, 0.1, 0, 4), (7.9, 8, 0, 4), (3.95, 4.05, 0, 2.5), (3.95, 4.05, 3.5, 4)]
# The map lacks it.
CRATE = (5.4, 5.8, 1.6, 2.0)
BOXES = np.array([*WALLS, CRATE])
HALF_LENGTH, HALF_WIDTH = 0.254, 0.216
# The lidar hangs upside down, ahead of the axle, and is turned.
LIDAR = (0.1, 0.03, 0.5)
BEAMS, RANGE = 360, 6.0
ANGLE_MIN, INCREMENT = -math.pi, math.tau / BEAMS


def compose(frame, pose):
    place = complex(*frame[:2]) + complex(*pose[:2]) * complex(math.cos(frame[2]), math.sin(frame[2]))
    return place.real, place.imag, frame[2] + pose[2]


def inverse(frame):
    return compose((0, 0, -frame[2]), (-frame[0], -frame[1], 0))


def quaternion(yaw, roll=0.0):
    """x, y, z and w of a roll and then a yaw."""
    (cos_yaw, sin_yaw), (cos_roll, sin_roll) = ((math.cos(angle / 2), math.sin(angle / 2)) for angle in (yaw, roll))
    return sin_roll * cos_yaw, sin_roll * sin_yaw, cos_roll * sin_yaw, cos_roll * cos_yaw


def occupancy(cell, columns, rows):
    """Rows from y = 0 up. All beyond the rooms is unknown."""
    x, y = np.meshgrid((np.arange(columns) + 0.5) * cell, (np.arange(rows) + 0.5) * cell)
    cells = np.where((x < 8) & (y < 4), 0, -1).astype(np.int8)
    for left, right, bottom, top in WALLS:
        cells[(left <= x) & (x <= right) & (bottom <= y) & (y <= top)] = 100
    return cells


def ranges(pose):
    x, y, heading = compose(pose, LIDAR)
    angles = heading - (ANGLE_MIN + INCREMENT * np.arange(BEAMS))[:, None, None]
    with np.errstate(divide="ignore", invalid="ignore"):
        across, along = (BOXES[:, :2] - x) / np.cos(angles), (BOXES[:, 2:] - y) / np.sin(angles)
    enters = np.maximum(across.min(axis=2), along.min(axis=2))
    leaves = np.minimum(across.max(axis=2), along.max(axis=2))
    nearest = np.where((enters > 0) & (enters <= leaves), enters, np.inf).min(axis=1)
    return np.where(nearest <= RANGE, nearest, np.inf).astype(np.float32)


def clearance(pose):
    """The widest gap along an axis that parts the robot from a box, for the nearest. Not above zero is contact."""
    x, y, heading = pose
    cos, sin = math.cos(heading), math.sin(heading)
    axes = np.array([[1, 0], [0, 1], [cos, sin], [-sin, cos]])
    middles = np.stack([BOXES[:, :2].mean(axis=1) - x, BOXES[:, 2:].mean(axis=1) - y], axis=1)
    halves = np.stack([BOXES[:, 1] - BOXES[:, 0], BOXES[:, 3] - BOXES[:, 2]], axis=1) / 2
    own = HALF_LENGTH * abs(axes @ axes[2]) + HALF_WIDTH * abs(axes @ axes[3])
    return float((abs(middles @ axes.T) - halves @ abs(axes.T) - own).max(axis=1).min())


def moved(pose, speed, turn, time):
    half = turn * time / 2
    chord = speed * time * (math.sin(half) / half if half else 1)
    return compose(pose, (chord * math.cos(half), chord * math.sin(half), 2 * half))
