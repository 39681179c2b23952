"""The stages of a run, in order: SDP, pGW, agent, pGW at the agent's budget, finishing search, proof."""

import math
import time
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from agents.rounding.learners import make_learner, uniform_sampler
from agents.rounding.result import Result, make_result
from agents.rounding.settings import Settings
from agents.rounding.state import RunState
from agents.rounding.tracking import Learner, Tally, Training
from agents.runs.errors import RunError, RunInterrupted, as_run_errors
from agents.runs.store import PARTITION, TENSORBOARD, Store
from hyperplane_env import InputError, SDPSolution
from hyperplane_env.envs.rounding.scoring import OutOfTime, ScoringStopped
from hyperplane_env.problems.problem import Problem
from hyperplane_env.solver.request import Request
from hyperplane_env.solver.solver import Solver
from hyperplane_env.solver.table import subject_of
from hyperplane_env.support.blas import one_blas_thread
from hyperplane_env.support.errors import warn
from hyperplane_env.support.progress import Watch
from hyperplane_env.support.signals import interruptible
from hyperplane_env.support.threads import limit_threads

# Seconds between checkpoints, which are taken between updates so that a resumed run repeats exactly.
_SAVE_SETTLED = 2.0
_SAVE_ANYWAY = 3.5  # seconds after which a checkpoint is taken even in the middle of an update
_PATIENCE = 1.0  # how long into a rollout a signal still waits for its end


@dataclass
class Run:
    problem: Problem
    settings: Settings
    sdp: SDPSolution | None = None
    state: RunState = field(default_factory=RunState)
    store: Store | None = None
    watch: Watch = lambda *_: None
    learner: Learner | None = None

    def __post_init__(self) -> None:
        self.subject = subject_of(self.problem, self.settings.maximize)
        self._heed: Callable[[], None] = lambda: None
        self._exported: np.ndarray | None = None

    def prepare(self, algorithm: type | None = None, callback: Any = None, tensorboard: bool = False) -> None:
        """Solve the SDP and build the learner. Nothing is written."""
        with limit_threads(self.settings.threads), as_run_errors():
            if self.sdp is None:
                self.watch("Solving the SDP", None, None)
                self.sdp = self.subject.relax(self.settings.sdp_solver)
            self.watch(f"Setting up {self.settings.algo}", None, None)
            logs = self.store.folder / TENSORBOARD if self.store and tensorboard else None
            with one_blas_thread():
                self.learner = make_learner(self.subject, self.sdp, self.settings, algorithm, callback, logs)
            if self.state.learner:
                try:
                    self.learner.restore(self.state.learner)
                except (KeyError, TypeError, ValueError, RuntimeError) as error:
                    raise InputError(f"the checkpoint does not fit the run's settings: {error}") from error

    def execute(self) -> Result:
        """Do whatever the state still lacks. If that ends early, what was found is saved first."""
        assert self.sdp
        self._saved = self._settled = time.monotonic()
        try:
            with (
                as_run_errors(),
                interruptible(wait=True) as self._heed,
                limit_threads(self.settings.threads),
                one_blas_thread(),
            ):
                if self.store:
                    self.store.write_sdp(self.sdp)
                try:
                    self._sample(self.sdp)
                    self._refine(self.sdp)
                finally:
                    self.subject.limit_scoring()  # the trained model may go on scoring
                    self._save()
                self._heed()
        except RunInterrupted as stop:
            stop.result = self.result("interrupted")
            raise
        except RunError as error:
            error.result = self.result("failed")
            raise
        result = self.result("finished")
        if result is not None:
            return result
        if self.state.bound == -math.inf:
            raise RunError(f"{self.problem.name} is infeasible")
        if self.settings.refine or self.subject.costly:
            raise RunError("no feasible assignment was found")
        raise RunError("no feasible assignment was found; the finishing search (--refine) may find one")

    def result(self, status: str) -> Result | None:
        assert self.sdp
        model = self.learner.model if self.learner else None
        return make_result(self.subject, self.sdp, self.settings, self.state, status, model)

    def exported(self) -> bytes | None:
        """partition.csv, in the problem's own variables; or None if there is no answer yet."""
        best = self.state.best()
        if best is None or self.subject.is_penalised(best[1]):
            return None
        return self.subject.exported(best[1])

    def reopen(self, store: Store) -> None:
        self.state = store.read_state(self.subject.size, self.subject.has_score)
        for name, best in self.state.stages().items():
            if best.sides is not None and not self.subject.allows(best.sides):
                warn(f"the best assignment of the stage {name} breaks a constraint, and was set aside")
                best.cut = best.sides = None
                self.state.forget_proofs()

    def rescore(self) -> None:
        """Score each stage's best point again, since a black box may have been given another objective."""
        bests = [best for best in self.state.stages().values() if best.sides is not None]
        if not bests or not self.subject.costly:
            return
        batch = self.subject.scored(np.array([best.sides for best in bests]))
        if batch.feasible is None:
            return
        unchanged = np.allclose(batch.scores, [best.cut or 0 for best in bests], 1e-9, 0)
        if not (unchanged and batch.feasible.all()):
            warn(
                "the objective gives the stored best assignment another value than before; the result has "
                "the new value, and the curve keeps the old ones"
            )
        for best, score, feasible in zip(bests, batch.scores.tolist(), batch.feasible, strict=True):
            best.cut, best.sides = (score, best.sides) if feasible else (None, None)

    def _sample(self, sdp: SDPSolution) -> None:
        """A black box's evaluations or seconds all go to the agent, which leaves the baselines out."""
        assert self.learner
        settings = self.settings
        state = self.state
        subject = self.subject
        baselines = not (subject.costly and (settings.evaluations or settings.seconds))
        subject.limit_scoring(
            (settings.evaluations or math.inf) - state.agent.steps * settings.n_envs,
            (settings.seconds or math.inf) - state.agent.best.seconds,
        )
        if baselines:
            self._train("pGW", uniform_sampler(subject, sdp, settings, subject.baseline, 0), state.pgw, 1)
            self._save()
        if not state.training_over:
            stage = f"Training {settings.algo}"
            self._train(stage, self.learner, state.agent, settings.steps, settings.seconds)
            state.training_over = True
        if (settings.algo, settings.embedding) == ("pgw", subject.baseline):
            state.equal_budget = state.agent  # the very same samples
        elif baselines:
            baseline = uniform_sampler(subject, sdp, settings, subject.baseline, settings.polish)
            self._train("pGW at the same budget", baseline, state.equal_budget, state.agent.steps)

    def _train(
        self, stage: str, learner: Learner, tally: Tally, steps: int | None, seconds: float | None = None
    ) -> None:
        def pulse(done: float, settled: bool) -> None:
            self._pulse(stage, done, tally.best.cut, settled)

        training = Training(tally, steps, seconds, pulse)
        try:
            learner.train(training)
        except ScoringStopped as stop:
            if stop.batch:
                tally.best.offer(stop.batch)
            if not isinstance(stop, OutOfTime):
                raise
            if stop.batch and not tally.steps:
                tally.record(stop.batch)
            training.pulse(settled=True)

    def _refine(self, sdp: SDPSolution) -> None:
        settings = self.settings
        state = self.state
        plan = [state.agent.steps, settings.refine_seconds, settings.refine_effort]
        if settings.refine and state.refined_at != plan:
            spent = state.refined.seconds if state.refined_at is None else 0.0  # by an interrupted search
            state.refined_at = None
            seconds = settings.refine_seconds
            self._solve("refined", sdp, seconds and max(seconds - spent, 0.0), spent)
            state.refined_at = plan
        if settings.prove and not (state.optimal and state.proof.sides is not None):
            self._solve("proof", sdp, settings.prove_seconds, state.proof.seconds)

    def _solve(self, name: str, sdp: SDPSolution, seconds: float | None, spent: float) -> None:
        """A stage that is `optimize`, from the best distinct cuts that the run has seen."""
        state = self.state
        settings = self.settings
        subject = self.subject
        prove = name == "proof"
        bests = [best.sides for best in state.stages().values() if best.sides is not None]
        best_of_all = sorted(bests, key=subject.rank, reverse=True)[:1]
        starts = [*best_of_all, *state.agent.top.values(), *state.pgw.top.values()]
        request = Request(time_limit=seconds, prove=prove, maximize=settings.maximize, seed=settings.seed)
        solver = Solver(
            self.problem,
            request,
            subject.values(np.array(starts)) if starts else None,
            effort=1.0 if prove else settings.refine_effort,
            bound=prove or subject.known_bound(sdp) == math.inf,
        )
        terms = solver.terms
        found = solver.engine.found
        own = state.stages()[name]
        seen = -math.inf
        known = subject.known_bound(sdp)
        if state.optimal and known < math.inf:
            known = subject.rank(starts[0])
        found.add_bound(known)
        if starts:
            own.cut = subject.count(starts[0])
            own.sides = starts[0]

        def record() -> None:
            nonlocal seen
            if found.score > seen:
                seen, best = found.best()[0]
                point = subject.point_of(terms, best)
                gains = own.sides is None or subject.rank(point) > subject.rank(own.sides)
                if gains and subject.allows(point):
                    own.sides, own.cut, state.winner = point, subject.count(point), name
            if (proved := found.bounds()[0]) < known:
                bound = subject.bound_of(terms, proved) if proved > -math.inf else proved
                state.bound = min(bound, math.inf if state.bound is None else state.bound)
                state.optimal = state.optimal or (seen > -math.inf and terms.proves(seen, proved))
            own.seconds = spent + solver.clock.seconds
            state.branch_nodes = found.nodes or state.branch_nodes

        def tick() -> None:
            record()
            done = None if prove and seconds is None else solver.engine.done
            self._pulse("Proof" if prove else "Finishing search", done, own.cut, settled=True)

        try:
            solver.run(tick=tick)
        finally:
            record()
        if solver.interruption:
            raise solver.interruption

    def _pulse(self, stage: str, done: float | None, cut: float | None, settled: bool) -> None:
        self.watch(stage, done, self.subject.shown(cut))
        now = time.monotonic()
        if settled:
            self._settled = now
        if now - self._saved >= (_SAVE_SETTLED if settled else _SAVE_ANYWAY):
            self._save()
        if settled or now - self._settled >= _PATIENCE:
            self._heed()

    def _save(self) -> None:
        self._saved = time.monotonic()
        if self.store is None or (best := self.state.best()) is None:
            return
        # The partition is written first, since it is the smallest file and the one that matters most.
        if best[1] is not self._exported:
            partition = self.exported()
            if partition is not None:
                self.store.write({PARTITION: partition})
            self._exported = best[1]
        if self.learner:  # a diverged one has no state, and leaves the last sound one in place
            self.state.learner = self.learner.state() or self.state.learner
        self.store.write_checkpoint(self.state)
