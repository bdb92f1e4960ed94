"""Usage: peers.py SCENARIO ENDPOINT STATE ACTION. Plays the robot for the tests in peers.rs."""

import json
import math
import queue
import struct
import sys
import time

import numpy as np
import xxhash
from client import connect
from rosbags.typesys import Stores, get_typestore
from zenoh.ext import Float64, Int64, z_deserialize, z_serialize

PATIENCE = 60
ROS = get_typestore(Stores.ROS2_JAZZY)


def message(name, *fields):
    package, kind = name.split("/")
    return ROS.types[f"{package}/msg/{kind}"](*fields)


def cdr(value, little_endian=True):
    return bytes(ROS.serialize_cdr(value, value.__msgtype__, little_endian=little_endian))


def header(frame):
    return message("std_msgs/Header", message("builtin_interfaces/Time", 5, 6), frame)


def exchange(session, messages, state_key="robot/state", action_key="robot/action"):
    """Sends each (payload, attachment), and returns the first sample that answers."""
    samples = queue.Queue()
    subscriber = session.declare_subscriber(action_key, samples.put)
    for payload, attachment in messages:
        session.put(state_key, payload, attachment=attachment)
    sample = samples.get(timeout=PATIENCE)
    subscriber.undeclare()
    return sample


def tokens(session, pattern):
    replies = session.liveliness().get(pattern, timeout=PATIENCE)
    return {str(reply.ok.key_expr) for reply in replies}


def packed(session, state):
    bad = [struct.pack("<4d", math.nan, *state[1:]), struct.pack("<3d", *state[:3])]
    good = struct.pack("<4d", *state), json.dumps({"seq": 9})
    sample = exchange(session, [(payload, None) for payload in bad] + [good])
    said = json.loads(sample.attachment.to_bytes())
    assert said == {"seq": 9, "status": "certified", "valid_for_ms": 600_000}, said
    yield struct.unpack("<2d", sample.payload.to_bytes())


def serialized(session, state):
    sample = exchange(session, [(z_serialize([Float64(x) for x in state]), None)])
    yield z_deserialize(list[Float64], sample.payload)


def multi_array(session, state):
    dimension = message("std_msgs/MultiArrayDimension", "state", 4, 4)
    for little_endian, dimensions, offset in [(True, [], 0), (False, [dimension], 1)]:
        layout = message("std_msgs/MultiArrayLayout", dimensions, offset)
        data = np.array([99.0] * offset + state)
        array = message("std_msgs/Float64MultiArray", layout, data)
        sample = exchange(session, [(cdr(array, little_endian), None)])
        answer = ROS.deserialize_cdr(sample.payload.to_bytes(), array.__msgtype__)
        assert cdr(answer) == sample.payload.to_bytes()
        yield answer.data


def odometry(x, yaw, world_vx, world_vy):
    cosine, sine = math.cos(yaw), math.sin(yaw)
    body = cosine * world_vx + sine * world_vy, cosine * world_vy - sine * world_vx
    turn = 0.0, 0.0, math.sin(yaw / 2), math.cos(yaw / 2)
    pose = message(
        "geometry_msgs/Pose",
        message("geometry_msgs/Point", x, 8.0, 9.0),
        message("geometry_msgs/Quaternion", *turn),
    )
    twist = message(
        "geometry_msgs/Twist",
        message("geometry_msgs/Vector3", *body, 0.0),
        message("geometry_msgs/Vector3", 1.0, 2.0, 3.0),
    )
    return message(
        "nav_msgs/Odometry",
        header("odom"),
        "base_link",
        message("geometry_msgs/PoseWithCovariance", pose, np.full(36, 7.0)),
        message("geometry_msgs/TwistWithCovariance", twist, np.full(36, 7.0)),
    )


def rmw_type(package, kind):
    return f"{package}::msg::dds_::{kind}_/{ROS.hash_rihs01(f'{package}/msg/{kind}')}"


def rmw_zenoh(session, state):
    state_type = rmw_type("nav_msgs", "Odometry")
    action_type = rmw_type("geometry_msgs", "Twist")
    prefix = f"@ros2_lv/7/{session.info.peers_zid()[0]}/0"
    node = "%/%fleet%one/pilot"
    publisher = f"{prefix}/2/MP/{node}/%cmd_vel/{action_type}/::,1:,:,:,,"
    found = tokens(session, "@ros2_lv/7/**")
    assert found == {
        f"{prefix}/0/NN/{node}",
        f"{prefix}/1/MS/{node}/%fleet%one%odom/{state_type}/2::,1:,:,:,,",
        publisher,
    }, found

    keys = f"7/fleet/one/odom/{state_type}", f"7/cmd_vel/{action_type}"
    for count in [1, 2]:
        attachment = z_serialize((Int64(count), Int64(time.time_ns()), bytes(16)))
        sample = exchange(session, [(cdr(odometry(*state)), attachment)], *keys)
        seq, stamp, gid = z_deserialize(tuple[Int64, Int64, bytes], sample.attachment)
        assert seq == count and abs(stamp - time.time_ns()) < PATIENCE * 1e9
        assert gid == xxhash.xxh3_128_digest(publisher.encode())[::-1]
        twist = ROS.deserialize_cdr(sample.payload.to_bytes(), "geometry_msgs/msg/Twist")
        assert twist.linear.y == twist.linear.z == twist.angular.x == 0
        yield twist.linear.x, twist.angular.z


def bridge(session, state):
    prefix = f"@/{session.info.peers_zid()[0]}/@ros2_lv"
    twist_hash = ROS.hash_rihs01("geometry_msgs/msg/TwistStamped")
    found = tokens(session, "@/*/@ros2_lv/**")
    assert found == {
        f"{prefix}/MP/bot§cmd_vel/geometry_msgs§msg§TwistStamped/:1::0,1:typehash={twist_hash};",
    }, found

    joints = message(
        "sensor_msgs/JointState",
        header(""),
        ["knee", "ankle", "hip"],
        np.array([state[1], 9.0, state[0]]),
        np.array([state[3], 9.0, state[2]]),
        np.array([]),
    )
    messages = [(cdr(odometry(0.9, 0.3, 0, 0)), None), (cdr(joints), None)]
    sample = exchange(session, messages, "bot/joint_states", "bot/cmd_vel")
    stamped = ROS.deserialize_cdr(sample.payload.to_bytes(), "geometry_msgs/msg/TwistStamped")
    assert stamped.header.frame_id == "base"
    assert stamped.header.stamp.sec in (joints.header.stamp.sec, 0), "the robot's clock, or none under load"
    yield stamped.twist.linear.x, stamped.twist.linear.y


def main(scenario, endpoint, state, expected):
    scenarios = [packed, serialized, multi_array, rmw_zenoh, bridge]
    play = {function.__name__: function for function in scenarios}[scenario]
    with connect(endpoint) as session:
        actions = list(play(session, json.loads(state)))
    assert actions
    for action in actions:
        np.testing.assert_allclose(action, json.loads(expected), rtol=0, atol=1e-9)


if __name__ == "__main__":
    main(*sys.argv[1:])
