import json
import subprocess
from pathlib import Path

import matplotlib
import pytest

import surefoot

matplotlib.use("Agg")


@pytest.fixture(scope="session")
def root():
    return Path(__file__).parents[2]


@pytest.fixture(scope="session")
def command(root):
    """Runs the command line in the repository, and returns its JSON lines or its error."""

    def run(*words, text=""):
        words = [root / "target/release/surefoot", *words]
        done = subprocess.run(words, input=text, cwd=root, capture_output=True, text=True, check=False)
        if done.returncode:
            return done.stderr.strip().removeprefix("error: ")
        return [json.loads(line) for line in done.stdout.splitlines()] if "--json" in words else done.stdout

    return run


@pytest.fixture(scope="session")
def rover(root):
    return surefoot.Predictor.load(root / "predictors/rover.tree")
