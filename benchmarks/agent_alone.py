"""Training an agent without the other stages of a run, whose baseline would cost as much again."""

from agents.rounding.pipeline import RoundingRun
from agents.rounding.resolution import resolve
from agents.rounding.tracking import Sampling
from hyperplane_env.support.blas import one_blas_thread
from hyperplane_env.support.threads import limit_threads


def best_score_of_agent(problem, sdp, **options):
    run = RoundingRun(problem, resolve(options, problem).settings, sdp)
    with limit_threads(1), one_blas_thread():
        run.prepare()
        run.learner.train(Sampling(run.state.agent, run.settings.steps, None, lambda *_: None))
    return run.state.agent.best.score
