"""Inside other programs: forks, threads, their own Numba code and BLAS settings, and Ctrl-C."""

import textwrap
import threading

import numba
import pytest
from helpers import QUICK, SMALL, python
from threadpoolctl import threadpool_info, threadpool_limits

from agents import solve
from hyperplane_env import optimize
from hyperplane_env.solver.engine.clock import Clock

MEDIUM = "er:200:0.1:1"


def printed(program):
    done = python("-c", "from hyperplane_env import optimize\n" + textwrap.dedent(program))
    assert done.returncode == 0 and "Traceback" not in done.stderr, done.stderr
    return done.stdout.split()


def test_a_fork_while_an_abandoned_thread_compiles(monkeypatch):
    monkeypatch.setenv("NUMBA_CACHE_DIR", "empty")
    assert printed(f"""
        import multiprocessing
        from hyperplane_env import load_graph
        from hyperplane_env.kernels.loading import STOPWATCH
        from hyperplane_env.solver.request import Request
        from hyperplane_env.solver.solver import Solver
        from hyperplane_env.support.options import picked

        def no_worker_is_compiling():
            return STOPWATCH.read() == STOPWATCH.read()

        def job():
            print(optimize("er:10:0.5:1", n_best=2).status)

        solver = Solver(load_graph({MEDIUM!r}), picked(Request, dict(time_limit=60)))
        print(solver.run(tick=no_worker_is_compiling).status, flush=True)
        child = multiprocessing.get_context("fork").Process(target=job)
        child.start(), child.join(120), child.kill()
    """) == ["interrupted", "optimal"]


def test_a_thread_that_outlives_the_main_one():
    assert printed(f"""
        import threading, gymnasium
        def work():
            threading.main_thread().join()
            envs = gymnasium.make_vec("HyperplaneRounding-v0", 512, graph="er:400:0.5:1", polish=9)
            print(optimize({MEDIUM!r}, time_limit=0.1).status, len(envs.reset()[0]))
        threading.Thread(target=work).start()
    """) == ["time_limit", "512"]


def test_the_host_s_own_compiling_is_on_the_clock():
    clock = Clock(1)
    host = threading.Thread(target=numba.njit(lambda x: x + 1), args=(1,))
    optimize(SMALL)  # waits for any kernel that an earlier test left loading
    before = clock.kernel_seconds
    host.start(), host.join()
    assert clock.kernel_seconds == before


def test_ctrl_c_at_any_moment_is_heard_and_leaves_nothing_behind():
    optimize("er:45:0.5:1", prove=True)  # compiled, so that the first calls below meet kernels as they load
    assert printed("""
        import _thread, random, signal, sys, threading, time
        from threadpoolctl import threadpool_info
        from hyperplane_env import load_graph

        lost, graph, before = [], load_graph("er:45:0.5:1"), threadpool_info()
        sys.unraisablehook = lambda ignored: lost.append(ignored)
        signal.signal(signal.SIGALRM, signal.default_int_handler)
        random.seed(0)
        for turn in range(400):
            try:
                signal.setitimer(signal.ITIMER_REAL, random.uniform(1e-4, 1e-2))
                optimize(graph, **random.choice([{}, {"prove": True}, {"time_limit": 0.05}]))
                signal.setitimer(signal.ITIMER_REAL, 0)
            except KeyboardInterrupt:
                pass
        patience = time.monotonic() + 60
        while _thread._count() and time.monotonic() < patience:
            time.sleep(0.01)
        # Python itself drops a signal that lands in a weak reference's callback, once in thousands.
        print(len(lost) < 4, threading.active_count() + _thread._count(), threadpool_info() == before)
        print(optimize(graph, prove=True).status)
    """) == ["True", "1", "True", "optimal"]


def blas_threads():
    return {library["num_threads"] for library in threadpool_info() if library["user_api"] == "blas"}


@pytest.mark.parametrize(
    "run",
    [
        lambda callback: optimize(MEDIUM, callback=callback),
        lambda callback: optimize(MEDIUM, time_limit=0.3, callback=callback),
        lambda callback: solve(SMALL, callback=callback, **QUICK),
    ],
    ids=["fixed work", "timed", "training"],
)
def test_a_callback_has_the_host_s_blas_threads(run):
    seen = []
    with threadpool_limits(2, "blas"):
        own = blas_threads()
        run(lambda *_: seen.append(blas_threads()) or True)
        assert 2 in own and len(seen) > 1 and all(threads == own for threads in (*seen, blas_threads()))


def test_a_call_while_the_host_s_module_is_being_imported(tmp_path):
    (tmp_path / "host.py").write_text(
        "from hyperplane_env import optimize\n"
        "print(optimize('er:45:0.5:1', prove=True).status)\n"
        "print(optimize({(0, 1, 2): -1}, kind='qubo', time_limit=9).status)\n"
    )
    assert printed("import host") == ["optimal", "optimal"]
