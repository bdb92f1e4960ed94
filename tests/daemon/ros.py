"""Usage: ros.py SCENARIO ENDPOINT PLAN. Plays the robot for the tests in ros.rs."""

import json
import math
import queue
import sys

import numpy as np
from client import connect
from peers import PATIENCE, ROS, cdr, exchange, header, message, odometry, rmw_type

YAW = 2.0


def at(x, y, vx=0.0, vy=0.0, frame="odom"):
    state = odometry(x, YAW, vx, vy)
    state.pose.pose.position.y, state.header.frame_id = y, frame
    return cdr(state), None


def in_body(x, y):
    turned = complex(x, y) * complex(math.cos(YAW), -math.sin(YAW))
    return turned.real, turned.imag


def read(sample, name):
    value = ROS.deserialize_cdr(sample.payload.to_bytes(), name.replace("/", "/msg/"))
    assert cdr(value) == sample.payload.to_bytes()
    return value


def drive(session, plan):
    plans, reports = queue.Queue(), queue.Queue()
    subscribers = [
        session.declare_subscriber(f"0/plan/{rmw_type('nav_msgs', 'Path')}", plans.put),
        session.declare_subscriber(f"0/diagnostics/{rmw_type('diagnostic_msgs', 'DiagnosticArray')}", reports.put),
    ]

    def reported(holds):
        statuses = (
            read(reports.get(timeout=PATIENCE), "diagnostic_msgs/DiagnosticArray").status[0] for _ in range(999)
        )
        return next(status for status in statuses if holds(status))

    reported(lambda status: status.message.startswith("disabled"))
    goal = message("geometry_msgs/PoseStamped", header("map"), odometry(plan["goal_x"], 0, 0, 0).pose.pose)
    goal.pose.position.y = plan["goal_y"]
    session.put(f"0/goal/{rmw_type('geometry_msgs', 'PoseStamped')}", cdr(goal))
    session.put(f"0/enable/{rmw_type('std_msgs', 'Bool')}", cdr(message("std_msgs/Bool", True)))
    reported(lambda status: "never" in status.message and "disabled" not in status.message)
    twist = read(exchange(session, [at(3, 3, frame="map"), at(1, 0.8)]), "geometry_msgs/Twist")
    np.testing.assert_allclose([twist.linear.x, 0.25 * twist.angular.z], in_body(plan["vx"], plan["vy"]), atol=1e-7)
    path = read(plans.get(timeout=PATIENCE), "nav_msgs/Path")
    planned = [[plan[f"{axis}_{step}" if step else axis] for axis in "xy"] for step in range(13)]
    np.testing.assert_allclose(
        [[pose.pose.position.x, pose.pose.position.y] for pose in path.poses], planned, atol=1e-7
    )
    status = reported(lambda status: "in the frame `odom`" in status.message)
    assert status.level == 1 and {entry.key: entry.value for entry in status.values}["dropped wrong_frame"] == "1"
    for subscriber in subscribers:
        subscriber.undeclare()


def vectors(session, plan, kind):
    state = at(*(plan[name] for name in ("px", "py", "vx", "vy")))
    key = f"0/command/{rmw_type('geometry_msgs', kind)}"
    sent = read(exchange(session, [state], action_key=key), f"geometry_msgs/{kind}")
    sent = getattr(sent, kind.removesuffix("Stamped").lower(), sent)
    vector = sent.force if "Wrench" in kind else sent.linear
    wanted = (plan["vx_1"], plan["vy_1"]) if kind == "Twist" else (plan["ax"], plan["ay"])
    np.testing.assert_allclose([vector.x, vector.y], in_body(*wanted), atol=1e-9)


scenario, endpoint, plan = sys.argv[1:]
with connect(endpoint) as session:
    if scenario == "drive":
        drive(session, json.loads(plan))
    else:
        vectors(session, json.loads(plan), scenario)
