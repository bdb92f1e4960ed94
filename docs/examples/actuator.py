"""The actuator's side of an action's expiry: apply each action until it runs out, then stop.

A daemon that is killed, or cut off, cannot send its safe action. Only this side can notice.
"""

import argparse
import queue
from collections.abc import Sequence

from client import Answer, connect, parse

STOP = [0.0, 0.0]


def apply(reason: str, action: Sequence[float]) -> None:
    """Drive the motors here."""
    print(reason, *action, flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description="Apply actions until they expire.")
    parser.add_argument("--connect", default="tcp/127.0.0.1:7447")
    answers: queue.Queue[Answer] = queue.Queue()
    with connect(parser.parse_args().connect) as session:
        session.declare_subscriber("robot/action", lambda sample: answers.put(parse(sample)))
        apply("waiting", STOP)
        valid_for: float | None = None
        while True:
            try:
                answer = answers.get(timeout=valid_for)
            except queue.Empty:
                apply("expired", STOP)
                valid_for = None
                continue
            while not answers.empty():
                answer = answers.get()
            apply(answer.status, answer.action)
            valid_for = answer.valid_for_ms / 1000


if __name__ == "__main__":
    main()
