"""A process that ends while HiGHS is still at work."""

import textwrap
from pathlib import Path

import pytest
from helpers import python

# HiGHS is deaf to its time limit in some phases. A callback that holds it up stands in for those.
SLOW_TO_STOP = """
import sys, time, highspy
real_run = highspy.Highs.run
def linger(event):
    open("inside", "w").close()
    end = time.monotonic() + SECONDS
    while time.monotonic() < end:
        time.sleep(0.001)
def run(highs):
    highs.cbMipInterrupt.subscribe(lambda event: (linger(event), event.interrupt()))
    real_run(highs)
    open("left", "w").close()
highspy.Highs.run = run
"""


@pytest.fixture(autouse=True)
def _stock_model():
    """A lot sizing model, for which HiGHS needs minutes."""
    periods = range(1000)
    costs = " ".join(f"+ 0.5 stock{t} + 4 batch{t}\n" for t in periods)
    balances = "".join(f"stock{t + 1} - 0.99986 stock{t} - 3 batch{t} = -1.1\n" for t in periods)
    batches = " ".join(f"batch{t}" for t in periods)
    Path("stock.lp").write_text(f"Min\n{costs}st\n{balances}Bounds\nstock0 = 2\nBinary\n{batches}\nEnd\n")


def run_with_slow_highs(seconds, program):
    return python("-c", SLOW_TO_STOP.replace("SECONDS", str(seconds)) + textwrap.dedent(program))


def test_a_program_waits_for_highs_and_keeps_its_exit_code():
    done = run_with_slow_highs(
        2,
        """
        import os
        from hyperplane_env import optimize
        while not os.path.exists("inside"):
            optimize("stock.lp", time_limit=0.5, threads=2)
        sys.exit(7)
        """,
    )
    assert (done.returncode, done.stderr) == (7, "") and Path("left").exists()


def test_a_program_may_end_while_a_daemon_thread_solves():
    done = run_with_slow_highs(
        0.5,
        """
        import os, threading
        from hyperplane_env import optimize
        threading.Thread(target=lambda: optimize("stock.lp", time_limit=99, threads=2), daemon=True).start()
        while not os.path.exists("inside"):
            time.sleep(0.01)
        """,
    )
    assert (done.returncode, done.stderr) == (0, "") and Path("left").exists()


def test_the_command_does_not_wait_for_a_highs_that_will_not_stop():
    done = run_with_slow_highs(
        3600,
        """
        from hyperplane_env.solver.cli import main
        sys.argv[1:] = ["stock.lp", "--time-limit", "1.5", "--threads", "2"]
        sys.exit(main())
        """,
    )
    assert (done.returncode, done.stderr) == (3, "") and "Reached the time limit" in done.stdout
    assert Path("inside").exists() and not Path("left").exists()
