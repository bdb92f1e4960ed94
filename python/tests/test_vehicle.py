"""A vehicle with a map and scans."""

from math import cos, pi, sin

import numpy as np
import pytest

import surefoot

ANGLES = -pi + 2 * pi * np.arange(720) / 720
BEAMS = {"angle_min": -pi, "angle_increment": 2 * pi / 720, "range_max": 10}
POST, RADIUS = np.array([3.0, 2.0]), 0.4
NAMES = ["x", "y", "heading", "goal_x", "goal_y", "speed_previous", "turn_previous"]


@pytest.fixture(scope="module")
def vehicle(root):
    return surefoot.synthesize(surefoot.Model.load(root / "config/vehicle.toml"), progress=False)


@pytest.fixture
def room(tmp_path):
    image = np.pad(np.full((76, 116), 254, np.uint8), 2)
    (tmp_path / "room.pgm").write_bytes(b"P5 120 80 255\n" + image.tobytes())
    keys = "resolution: 0.05\norigin: [0, 0, 0]\nnegate: 0\noccupied_thresh: 0.65\nfree_thresh: 0.196"
    (tmp_path / "room.yaml").write_text(f"image: room.pgm\n{keys}")
    return tmp_path / "room.yaml"


def ranges(x, y, heading):
    east, north = POST - (x, y)
    along = east * np.cos(heading + ANGLES) + north * np.sin(heading + ANGLES)
    squares = RADIUS**2 - (east**2 + north**2 - along**2)
    return np.where((squares > 0) & (along > 0), along - np.sqrt(np.abs(squares)), np.inf)


def drive(loop, steps):
    """Returns the last pose, and the least distance from the footprint to the post."""
    (x, y, heading), (speed, turn), least = (1.0, 2.0, 0.0), (0.0, 0.0), np.inf
    for count in range(steps):
        loop.observe(ranges(x, y, heading), **BEAMS, pose=(x, y, heading))
        step = loop.step(dict(zip(NAMES, [x, y, heading, 5.0, 2.0, speed, turn], strict=True)))
        assert step.proof == ("loop" if count else None)
        speed, turn = step.action
        for _ in range(10):
            middle = heading + 0.005 * turn
            x, y, heading = x + 0.01 * speed * cos(middle), y + 0.01 * speed * sin(middle), heading + 0.01 * turn
            local = np.array([[cos(heading), sin(heading)], [-sin(heading), cos(heading)]]) @ (POST - (x, y))
            least = min(least, np.hypot(*np.maximum(np.abs(local) - (0.254, 0.216), 0)) - RADIUS)
    return (x, y, heading), least


@pytest.mark.parametrize("has_map", [False, True])
def test_it_goes_round_what_only_its_scans_show(vehicle, room, has_map):
    loop = surefoot.Loop(vehicle, map=room if has_map else None)
    loop.face(1.0)
    pose, least = drive(loop, 70)
    assert pose == pytest.approx((5, 2, 1), abs=0.1) and least > 0
    assert loop.trouble is None and loop.route[-1] == [5, 2]


def test_a_wanted_command_stops_short_of_the_post(vehicle):
    loop = surefoot.Loop(vehicle)
    loop.want((2.0, 0.0))
    assert 0 < drive(loop, 40)[1] < 0.1


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"ranges": [["a"]]}, "ranges: expected numbers"),
        ({"ranges": np.ones((2, 360))}, "one for each beam"),
        ({"pose": (1, 2)}, "pose: expected x, y and the heading"),
        ({"angle_increment": 0.5}, "`angle_increment` must be in radians"),
    ],
)
def test_a_malformed_scan_is_refused_and_the_last_one_dropped(vehicle, room, change, words):
    loop, scan = surefoot.Loop(vehicle, map=room), {"ranges": ranges(1, 2, 0), **BEAMS, "pose": (1, 2, 0)}
    loop.observe(**scan)
    with pytest.raises(surefoot.InputError, match=words):
        loop.observe(**scan | change)
    assert list(loop.step([1, 2, 0, 5, 2, 0, 0]).action) == [0, 0] and "no recent scan" in loop.trouble


def test_maps_are_for_vehicles_and_their_warnings_are_passed_on(vehicle, rover, room):
    with pytest.raises(surefoot.InputError, match=r"\[vehicle\]"):
        surefoot.Loop(rover, map=room)
    with pytest.raises(surefoot.InputError, match=r"gone\.yaml"):
        surefoot.Loop(vehicle, map=room.with_name("gone.yaml"))
    room.write_text(room.read_text().replace("0, 0]", "0, 1]"))
    with pytest.warns(UserWarning, match="yaw"):
        surefoot.Loop(vehicle, map=room)


def test_a_simulation_on_a_map_arrives_and_is_drawn(vehicle, room):
    runs = surefoot.simulate(vehicle, map=room, runs=2, extreme=True)
    assert (runs.summary.arrived, runs.summary.runs_with_violation) == (2, 0)
    assert runs.plot().axes[0].collections
