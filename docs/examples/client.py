"""Send one state to a Surefoot daemon and print its answer.

pip install eclipse-zenoh
python client.py 0.4 0.03 0 0
"""

import argparse
import json
import queue
import time
from collections.abc import Sequence
from dataclasses import dataclass

import zenoh


@dataclass(frozen=True)
class Answer:
    seq: int | None
    status: str
    action: list[float]
    valid_for_ms: int


def connect(endpoint: str) -> zenoh.Session:
    """Open a session to that one endpoint. zenoh's defaults would scout the network."""
    settings = {
        "mode": "client",
        "connect": {"endpoints": [endpoint]},
        "scouting": {"multicast": {"enabled": False}, "gossip": {"enabled": False}},
    }
    return zenoh.open(zenoh.Config.from_json5(json.dumps(settings)))


def parse(sample: zenoh.Sample) -> Answer:
    message = json.loads(sample.payload.to_bytes())
    return Answer(message["seq"], message["status"], message["action"], message["valid_for_ms"])


class Robot:
    def __init__(self, session: zenoh.Session) -> None:
        self.session = session
        self.answers: queue.Queue[Answer] = queue.Queue()
        self.subscriber = session.declare_subscriber("robot/action", lambda sample: self.answers.put(parse(sample)))
        # The daemon drops a seq that goes back, so each run starts above the last.
        self.seq = time.time_ns() // 1000

    def ask(self, state: Sequence[float], timeout: float = 10.0) -> Answer:
        self.seq += 1
        self.session.put("robot/state", json.dumps({"seq": self.seq, "state": state}))
        give_up = time.monotonic() + timeout
        while True:
            try:
                answer = self.answers.get(timeout=max(0, give_up - time.monotonic()))
            except queue.Empty:
                raise TimeoutError("no answer: see `surefoot status`") from None
            # A safe action sent during a silence has no seq.
            if answer.seq == self.seq:
                return answer


def main() -> None:
    parser = argparse.ArgumentParser(description="Send one state to a daemon.")
    parser.add_argument("state", nargs="+", type=float)
    parser.add_argument("--connect", default="tcp/127.0.0.1:7447")
    arguments = parser.parse_args()
    with connect(arguments.connect) as session:
        answer = Robot(session).ask(arguments.state)
    print(answer.status, *answer.action)


if __name__ == "__main__":
    main()
