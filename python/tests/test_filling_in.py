"""What a loop estimates and remembers, and what a Python plant and a Python model can give back."""

import numpy as np
import pytest

import surefoot

RELAY = {
    "horizon": 5,
    "states": {"level": {"min": 0, "max": 5}},
    "inputs": {"pump": {"binary": True, "min_on": 3}, "valve": {"min": 0, "max": 1, "rate": 0.3}},
    "parameters": {"wanted": {"min": 0, "max": 5}},
    "dynamics": {"next": {"level": "level + 0.4*pump - 0.3*valve"}},
    "cost": {"stage": "(level - wanted)^2 + 0.01*valve^2"},
}


@pytest.fixture(scope="module")
def relay():
    return surefoot.synthesize(surefoot.Model.from_dict(RELAY), budget=0)


def test_a_loop_remembers_its_actions_as_the_simulator_does(relay):
    runs = surefoot.simulate(relay, start={"level": 1}, signals={"wanted": "2.5 + sin(0.5*t)"}, steps=30)
    assert set(runs["pump"][0]) == {0, 1}
    by_name = [
        {"level": level, "wanted": wanted} for level, wanted in zip(runs["level"][0], runs["wanted"][0], strict=True)
    ]
    loop = surefoot.Loop(relay)
    assert np.allclose([loop.step(state).action for state in by_name[:-1]], runs.action[0])
    loop.reset()
    assert np.allclose(loop.step([list(state.values()) for state in by_name[:-1]]).action, runs.action[0])
    with pytest.raises(surefoot.InputError, match="lacks `pump_1_back`"):
        loop.step({"level": 1, "wanted": 1, "pump_2_back": 0})
    with pytest.raises(surefoot.InputError, match="lacks `pump_1_back`"):
        surefoot.Controller(relay).step(by_name[0])


def test_a_loop_estimates_a_load(root):
    loop = surefoot.Loop(surefoot.synthesize(surefoot.Model.load(root / "benches/plants/encoder_cart.toml"), budget=0))
    x, v = 0.5, 0.0
    for _ in range(80):
        step = loop.step({"x": x, "target": 1.5})
        for _ in range(1000):
            x, v = x + 1e-4 * v, v + 1e-4 * (step.action[0] - 0.5 * v + 0.7) / 2
    assert step.proof == "loop" and step.estimates == pytest.approx({"v": 0, "load": -0.7}, abs=1e-3)
    assert x == pytest.approx(1.5, abs=1e-4) and loop.step([[x, 1.5]] * 2).estimates["load"].shape == (2,)


def test_a_plant_can_move_parameters(relay):
    def plant(state, action, everything):
        return state, {"wanted": everything[relay.parameter_names.index("wanted")] + 0.5}

    assert list(surefoot.simulate(relay, plant, start={"wanted": 1}, steps=3)["wanted"][0]) == [1, 1.5, 2, 2.5]
    with pytest.raises(surefoot.InputError, match="did you mean `wanted`"):
        surefoot.simulate(relay, lambda state, action: (state, {"wantd": 1}))


def test_a_saved_model_verifies_its_predictor(relay, command, tmp_path):
    relay.save(tmp_path / "p.tree")
    surefoot.Model.from_dict(RELAY).save(tmp_path / "m.toml")
    assert command("verify", tmp_path / "p.tree", "--model", tmp_path / "m.toml", "--json")[0]["verified"]
