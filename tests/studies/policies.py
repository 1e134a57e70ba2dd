"""Users' policies that misbehave in known ways."""

import os
import time
from pathlib import Path

from twin.orchestration.optimal import best_decision


class Plain:
    def __init__(self, settings, seed):
        self.seed = seed

    def decide(self, snapshot):
        return best_decision(snapshot)


class RaisesOnSeedTwo(Plain):
    def decide(self, snapshot):
        print("what a policy prints must not reach the pipe")
        if self.seed == 2:
            raise ZeroDivisionError("no luck")
        return super().decide(snapshot)


class WaitsOnSeedThree(Plain):
    """While the file `hold` is there, notes its process and that one's parent, and waits."""

    def decide(self, snapshot):
        folder = Path(os.environ.get("TWIN_TEST_FOLDER", os.devnull))
        if self.seed == 3 and (folder / "hold").exists():
            (folder / "hold").unlink()
            (folder / "note").write_text(f"{os.getpid()} {os.getppid()}")
            (folder / "note").rename(folder / "waiting")
            time.sleep(300)
        return super().decide(snapshot)
