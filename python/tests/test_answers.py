"""The package against the command line, on the same files."""

import pickle

import numpy as np
import pytest

import surefoot

ROVER = "predictors/rover.tree"


@pytest.mark.parametrize("kind, flags", [(surefoot.Controller, []), (surefoot.Loop, ["--loop"])])
@pytest.mark.parametrize("deadline_us", [None, 0])
def test_steps_and_arrays_equal_solve(rover, command, kind, flags, deadline_us):
    run = surefoot.simulate(rover, steps=40).measured[0]
    states = np.vstack([run, np.random.default_rng(0).uniform([0, 0, -0.06, -0.06], [1, 1, 0.06, 0.06], (60, 4))])
    flags = flags + ([] if deadline_us is None else ["--deadline-us", "0"])
    expected = command(
        "solve", ROVER, "--json", *flags, text="\n".join(",".join(map(repr, row)) for row in states.tolist())
    )
    control = kind(rover)
    steps = [control.step(state, deadline_us=deadline_us) for state in states]
    together = kind(rover).step(np.asfortranarray(states), deadline_us)
    assert len(together) == 100 and {"safe"} < set(together.status)
    for row, (step, answer) in enumerate(zip(steps, expected, strict=True)):
        for key in ("status", "objective", "values", "proof", "gap", "source"):
            assert getattr(step, key) == answer[key]
        assert (None if step.action is None else step.action.tolist()) == answer["action"]
        assert (together.status[row], together.proof[row] or None) == (answer["status"], answer["proof"])
        assert (together.source[row] or None) == answer["source"]
        np.testing.assert_array_equal(together.action[row], answer["action"] or [np.nan] * 2)


def test_a_source_can_be_switched_off(rover):
    usual, other = (surefoot.Controller(rover, without=names).step([0.8, 0.8, 0, 0]) for names in ([], ["law"]))
    assert (usual.source, other.source) == ("law", "advice") and np.allclose(usual.action, other.action)
    with pytest.raises(surefoot.InputError, match="no `magic`"):
        surefoot.Loop(rover, without=["magic"])


def test_a_state_may_come_in_any_form(rover):
    controller, state = surefoot.Controller(rover), [0.5, 0.75, 0.0, 0.0]
    named = dict(zip(rover.parameter_names, state, strict=True))
    for form in ((0.5, 0.75, 0, 0), np.float32(state), np.repeat(state, 2)[::2], np.array([state]).T, named):
        assert controller.step(form).objective == controller.step(state).objective
    assert len(controller.step(np.empty((0, 4)))) == 0


def test_reports_equal_the_commands(rover, command, root):
    summary = rover.verify(surefoot.Model.load(root / "config/rover.toml"))
    assert [summary] == command("inspect", ROVER, "--json") and summary.closed_loop.proved
    assert str(summary) in command("inspect", ROVER) and pickle.loads(pickle.dumps(rover)).summary() == summary
    ours, (theirs,) = (
        rover.evaluate(samples=30, training=20),
        command("evaluate", ROVER, "--samples=30", "--training=20", "--json"),
    )
    assert (ours.statuses, ours.methods[0].worst_gap) == (theirs["statuses"], theirs["methods"][0]["worst_gap"])
    assert rover._repr_html_().startswith("<iframe") and "<script" not in rover._repr_html_()


def test_simulate_equals_the_command_and_takes_another_plant(rover, command):
    runs = surefoot.simulate(rover, runs=3, steps=50, seed=4, start={"px": 0.8})
    (expected,) = command("simulate", ROVER, "--runs=3", "--steps=50", "--seed=4", "--start=px=0.8", "--json")
    assert {**runs.summary, "step_us": 0} == {**expected, "step_us": 0}
    assert runs.state.shape == (3, 51, 4) and runs.cost.sum() == pytest.approx(expected["cost"])
    assert len(runs.plot().axes) == 3

    def plant(gain):
        return lambda state, action: state + 0.2 * np.concatenate([state[2:], gain * action])

    same = surefoot.simulate(rover, plant(1), runs=3, steps=50, seed=4, start={"px": 0.8}, noise=0)
    np.testing.assert_allclose(
        same.state, surefoot.simulate(rover, runs=3, steps=50, seed=4, start={"px": 0.8}, noise=0).state, atol=1e-9
    )
    assert surefoot.simulate(rover, plant(-1), runs=3).summary.runs_with_violation == 3


def test_errors_have_a_type_and_the_commands_message(rover, command, root, tmp_path):
    (tmp_path / "bad.toml").write_text((root / "config/rover.toml").read_text().replace("noise", "nois", 1))
    (tmp_path / "cut.tree").write_bytes(bytes(rover)[:5000])
    for load, name, words in [
        (surefoot.Model.load, "bad.toml", ["export"]),
        (surefoot.Model.load, "gone.toml", ["export"]),
        (surefoot.Predictor.load, "cut.tree", ["verify"]),
    ]:
        with pytest.raises(surefoot.InputError) as caught:
            load(tmp_path / name)
        assert str(caught.value) == command(*words, tmp_path / name)
    with pytest.raises(surefoot.CheckError, match="they differ in"):
        rover.verify(surefoot.Model.load(root / "config/tracking.toml"))


@pytest.mark.parametrize(
    "bad",
    [None, "text", [], [1, 2], [[1, 2], [3]], [np.nan] * 4, [1j] * 4, np.zeros((2, 2, 4)), {"px": 1}, [10**400] * 4],
)
def test_a_bad_state_is_refused(rover, bad):
    with pytest.raises(surefoot.InputError):
        surefoot.Loop(rover).step(bad)


def test_bad_options_are_refused(rover):
    options = {"runs": -1, "steps": 10**15, "noise": [1] * 9, "start": {"pz": 0}, "goal": "px <", "late": np.nan}
    for name, value in {**options, "improve": "often", "deadline_us": -1, "plant": lambda *_: [1]}.items():
        with pytest.raises(surefoot.InputError):
            surefoot.simulate(rover, **{name: value})
    for call in (lambda: surefoot.Controller(None), lambda: surefoot.Loop(rover, sensor_tolerance=[1])):
        with pytest.raises(surefoot.InputError):
            call()
    with pytest.raises(ZeroDivisionError):
        surefoot.simulate(rover, lambda *_: 1 / 0)


def test_a_loop_keeps_a_thermostat_in_its_band_with_no_time_to_solve(root):
    predictor = surefoot.synthesize(surefoot.Model.load(root / "config/thermostat.toml"), budget=0, progress=False)
    assert predictor.summary().closed_loop.safe_set.ranges.T == [19, 23]
    loop, room, kept = surefoot.Loop(predictor), 21.0, np.exp(-0.2 / 3 * 0.1)
    for tick in range(300):
        step = loop.step([room + 0.05 * (-1) ** tick], deadline_us=0)
        room = kept * room + (1 - kept) * (2 + 40 * step.action[0]) + (0.07 if tick > 150 else -0.07)
        assert 19 <= room <= 23 and (tick == 0 or step.proof == "loop")


def test_a_price_beyond_its_range_is_clipped_and_named():
    model = surefoot.Model.from_dict(
        {
            "horizon": 2,
            "states": {"x": {"min": -1, "max": 1}},
            "inputs": {"u": {"min": -1, "max": 1}},
            "parameters": {"price": {"min": 0, "max": 0.8}},
            "dynamics": {"next": {"x": "0.1*u"}},
            "cost": {"stage": "u^2 + price*u"},
        }
    )
    controller = surefoot.Controller(surefoot.synthesize(model, budget=1, progress=False))
    within, beyond = controller.step([0, 0.6]), controller.step([0, 0.81])
    assert (within.clipped, beyond.clipped) == ([], ["price"])
    np.testing.assert_allclose([within.action[0], beyond.action[0]], [-0.3, -0.4], atol=1e-6)


def test_a_prepared_plan_is_the_optimum_of_a_step_with_no_time(rover):
    loop, state = surefoot.Loop(rover), np.array([0.8, 0.8, 0.0, 0.0])
    state[2:] += 0.2 * np.array(loop.step(state).action)
    loop.prepare(1e7)
    step, best = loop.step(state, deadline_us=0), surefoot.Controller(rover).step(state)
    assert (step.source, step.proof, step.objective) == ("prepared", "loop", pytest.approx(best.objective))
    with pytest.raises(surefoot.InputError, match="time_us"):
        loop.prepare(-1)
