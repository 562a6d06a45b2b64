"""The `mastwatch` command, which prints its CPU seconds at SIGUSR1: all, and the simulator aside.

The simulated analyzer has its own thread, and the rest is found by sampling the stack.
"""

import runpy
import signal
import time
import traceback
from types import FrameType

_SAMPLE_S = 0.004


def main() -> None:
    own_s = sampled_s = 0.0

    def sample(number: int, frame: FrameType | None) -> None:
        nonlocal own_s, sampled_s
        before_s, sampled_s = sampled_s, time.thread_time()
        files = (each.f_code.co_filename for each, _ in traceback.walk_stack(frame))
        if not any("hal/simulated/" in each for each in files):
            own_s += sampled_s - before_s

    signal.signal(signal.SIGPROF, sample)
    signal.signal(signal.SIGUSR1, lambda *_: print(time.process_time(), own_s, flush=True))
    signal.setitimer(signal.ITIMER_PROF, _SAMPLE_S, _SAMPLE_S)
    runpy.run_module("appliance", run_name="__main__")


if __name__ == "__main__":
    main()
