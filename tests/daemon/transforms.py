"""tf messages from the rosbags package, and a latched publisher's cache as zenoh has it."""

import math

from building import LIDAR, quaternion
from peers import cdr, message


def stamped(frame, seconds):
    time = message("builtin_interfaces/Time", *divmod(round(seconds * 1e9), 10**9))
    return message("std_msgs/Header", time, frame)


def transform(parent, child, pose, seconds=0.0, roll=0.0):
    shift = message("geometry_msgs/Vector3", pose[0], pose[1], 0.0)
    motion = message("geometry_msgs/Transform", shift, message("geometry_msgs/Quaternion", *quaternion(pose[2], roll)))
    whole = message("geometry_msgs/TransformStamped", stamped(parent, seconds), child, motion)
    return cdr(message("tf2_msgs/TFMessage", [whole]))


def mounts():
    """The lidar's, from two broadcasters."""
    return [
        transform("base_link", "bracket", (*LIDAR[:2], 0.0)),
        transform("bracket", "laser", (0.0, 0.0, LIDAR[2]), roll=math.pi),
    ]


class Cache:
    """Of a publisher that sent its message before the daemon listened."""

    def __init__(self, session, key, payload, number=1):
        own, stamp, self.asked = f"{key}/@adv/pub/{session.zid()}/{number}/_", session.new_timestamp(), 0

        def reply(query):
            self.asked += 1
            with query:
                query.reply(key, payload, timestamp=stamp)

        self.declared = [session.declare_queryable(own, reply), session.liveliness().declare_token(own)]
