"""A run of `solve`, whose stages are the SDP, pGW, the agent, pGW at its budget, a search and a proof."""

import math
from collections.abc import Mapping
from typing import Any, Self

import numpy as np

from agents.rounding.donors import Donor
from agents.rounding.finishing import SolverStage
from agents.rounding.learners import make_learner, uniform_sampler
from agents.rounding.memory import check_fits
from agents.rounding.result import ENV, Result, make_result
from agents.rounding.settings import Settings
from agents.rounding.state import RunState, read_sdp, read_settings, read_state, sdp_tree
from agents.rounding.subjects.table import subject_of
from agents.rounding.tracking import Learner, Sampling, Tally
from agents.runs.driver import Run, restoring_checkpoint, unwatched
from agents.runs.errors import RunError
from agents.runs.extras import NO_EXTRAS, Extras
from agents.runs.periodic import Snapshots
from agents.runs.problems import problem_of, rejoined, tree_of
from agents.runs.store import CHECKPOINT, CURVE, PARTITION, PROBLEM, RUN, SDP, SOLVE, Store, tree_file
from hyperplane_env import InputError, SDPSolution
from hyperplane_env.envs.rounding.scoring import OutOfTime, ScoringStopped
from hyperplane_env.problems.problem import Problem
from hyperplane_env.support.blas import one_blas_thread
from hyperplane_env.support.errors import warn
from hyperplane_env.support.files import Content
from hyperplane_env.support.progress import Watch
from hyperplane_env.support.text import csv_bytes

_SAME_SCORE = 1e-9  # a relative difference between two calls of an objective that is only rounding


class RoundingRun(Run[Settings, Result]):
    kind = SOLVE
    resumes_without_checkpoint = True

    def __init__(
        self,
        problem: Problem,
        settings: Settings,
        sdp: SDPSolution | None = None,
        *,
        extras: Extras = NO_EXTRAS,
        watch: Watch = unwatched,
        donor: Donor | None = None,
    ) -> None:
        super().__init__(ENV, settings, extras, watch)
        self.problem = problem
        self.subject = subject_of(problem, settings.maximize)
        if extras.eval_every and self.subject.costly:
            raise InputError(
                "eval_every would call a black box's objective outside the run's budget; "
                "use checkpoint_every, and evaluate the saved models afterwards"
            )
        self.sdp = sdp
        self.state = RunState()
        self.learner: Learner | None = None
        self._donor = donor
        self._exported_point: np.ndarray | None = None

    @property
    def steps(self) -> int:
        return self.state.agent.steps

    def result(self, status: str) -> Result | None:
        assert self.sdp
        model = self.learner.model if self.learner else None
        return make_result(self.subject, self.sdp, self.settings, self.state, status, model)

    # Opening a stored run.

    @classmethod
    def stored_settings(cls, store: Store) -> Settings:
        return read_settings(store)

    @classmethod
    def reopen(
        cls, store: Store, settings: Settings, inputs: Mapping[str, Any], extras: Extras, watch: Watch
    ) -> Self:
        """The only input is "problem", a black box whose function the run could not store."""
        problem = rejoined(store.read_tree(PROBLEM, problem_of), inputs.get("problem"))
        donor = store.read_record(lambda record: Donor.named_in(store, record))
        run = cls(problem, settings, extras=extras, watch=watch, donor=donor)
        check_fits(run.subject, settings)
        if store.has(SDP):
            run.sdp = read_sdp(store, run.subject)
        if store.has(CHECKPOINT):
            run.load_checkpoint(store)
        return run

    def load_checkpoint(self, store: Store) -> None:
        self.state = read_state(store, self.subject.size, self.subject.has_score)
        for name, best in self.state.stages().items():
            if best.point is not None and not self.subject.allows(best.point):
                warn(f"the best assignment of the stage {name} breaks a constraint, and was set aside")
                best.forget()
                self.state.forget_proofs()

    def _take_new_budget(self) -> None:
        self.state.training_over = False
        self.state.winner = None

    # Preparing.

    def _set_up(self) -> None:
        if self.subject.costly:
            self._score_bests_again()
        donor = None if self.state.learner else self._donor
        first_weights = None
        if donor:
            first_weights = donor.weights()
            self.sdp = donor.coordinates(self.subject, self.settings.embedding, self.sdp)
        if self.sdp is None:
            self.watch("Solving the SDP", None, None)
            self.sdp = self.subject.relax(self.settings.sdp_solver)

        self.watch(f"Setting up {self.settings.algo}", None, None)
        with one_blas_thread():
            self.learner = make_learner(self.subject, self.sdp, self.settings, self.extras, self._log_folder)
        if self.state.learner:
            with restoring_checkpoint():
                self.learner.restore(self.state.learner)
        elif donor and first_weights:
            donor.check_shapes(first_weights, self.learner)
            self.learner.start_from(first_weights)

    def _snapshots(self) -> Snapshots:
        from agents.rounding.sb3_learner import SB3Learner

        assert isinstance(self.learner, SB3Learner)
        return self.learner.snapshots(evaluates=bool(self.extras.eval_every))

    def _score_bests_again(self) -> None:
        """A resumed run's black box may have been given another objective."""
        bests = [best for best in self.state.stages().values() if best.point is not None]
        if not bests:
            return
        batch = self.subject.scored(np.array([best.point for best in bests]))
        if batch.feasible is None:
            return
        stored_scores = [best.score or 0 for best in bests]
        unchanged = np.allclose(batch.scores, stored_scores, rtol=_SAME_SCORE, atol=0)
        if not (unchanged and batch.feasible.all()):
            warn(
                "the objective gives the stored best assignment another value than before; the result has "
                "the new value, and the curve keeps the old ones"
            )
        for best, score, feasible in zip(bests, batch.scores.tolist(), batch.feasible, strict=True):
            if feasible:
                best.score = score
            else:
                best.forget()

    # The stages.

    def _work(self) -> str:
        assert self.sdp
        if self.store:
            self.store.write({SDP: tree_file(sdp_tree(self.sdp))})
        try:
            self._sample(self.sdp)
            self._refine(self.sdp)
        finally:
            self.subject.limit_scoring()  # The trained model may go on scoring.
        self.heed_signals()
        self._require_answer()
        return "finished"

    def _sample(self, sdp: SDPSolution) -> None:
        assert self.learner
        settings = self.settings
        state = self.state
        subject = self.subject
        # A black box's evaluations or seconds all go to the agent, which leaves none for the baselines.
        has_baselines = not (subject.costly and (settings.evaluations or settings.seconds))
        evaluations_left = (settings.evaluations or math.inf) - state.agent.steps * settings.n_envs
        seconds_left = (settings.seconds or math.inf) - state.agent.best.seconds
        subject.limit_scoring(evaluations_left, seconds_left)

        if has_baselines:
            pgw = uniform_sampler(subject, sdp, settings, subject.baseline, polish=0)
            self._sample_stage("pGW", pgw, state.pgw, steps=1)
            self.save()
        if not state.training_over:
            stage = f"Training {settings.algo}"
            self._sample_stage(stage, self.learner, state.agent, settings.steps, settings.seconds)
            state.training_over = True
        if settings.algo == "pgw" and settings.embedding == subject.baseline:
            state.equal_budget = state.agent  # These would be the very same samples.
        elif has_baselines:
            pgw = uniform_sampler(subject, sdp, settings, subject.baseline, settings.polish)
            self._sample_stage("pGW at the same budget", pgw, state.equal_budget, state.agent.steps)

    def _sample_stage(
        self, stage: str, learner: Learner, tally: Tally, steps: int | None, seconds: float | None = None
    ) -> None:
        def pulse(done: float, settled: bool) -> None:
            self.pulse(stage, done, self.subject.shown(tally.best.score), settled)

        sampling = Sampling(tally, steps, seconds, pulse)
        try:
            learner.train(sampling)
        except ScoringStopped as stop:
            if stop.batch:
                tally.best.offer(stop.batch)
            if not isinstance(stop, OutOfTime):
                raise
            if stop.batch and not tally.steps:
                tally.record(stop.batch)
            sampling.pulse(settled=True)

    def _refine(self, sdp: SDPSolution) -> None:
        """The finishing search and the proof, unless an earlier part of the run has done them."""
        settings = self.settings
        state = self.state
        plan = [state.agent.steps, settings.refine_seconds, settings.refine_effort]
        if settings.refine and state.refined_at != plan:
            was_interrupted = state.refined_at is None
            spent = state.refined.seconds if was_interrupted else 0.0
            seconds = settings.refine_seconds
            if seconds is not None:
                seconds = max(seconds - spent, 0.0)
            state.refined_at = None
            self._solver_stage("refined", "Finishing search", sdp, seconds, spent)
            state.refined_at = plan
        is_proved = state.optimal and state.proof.point is not None
        if settings.prove and not is_proved:
            self._solver_stage("proof", "Proof", sdp, settings.prove_seconds, state.proof.seconds)

    def _solver_stage(
        self, name: str, title: str, sdp: SDPSolution, seconds: float | None, spent: float
    ) -> None:
        def pulse(done: float | None, score: float | None) -> None:
            self.pulse(title, done, self.subject.shown(score), settled=True)

        stage = SolverStage(name, self.problem, self.subject, sdp, self.settings, self.state, seconds, spent)
        stage.run(pulse)

    def _require_answer(self) -> None:
        best = self.state.best()
        if best and not self.subject.is_penalised(best.point):
            return
        if self.state.bound == -math.inf:
            raise RunError(f"{self.problem.name} is infeasible")
        if self.settings.refine or self.subject.costly:
            raise RunError("no feasible assignment was found")
        raise RunError("no feasible assignment was found; the finishing search (--refine) may find one")

    # The files.

    def _description(self) -> dict[str, Any]:
        return {"init_from": self._donor.path if self._donor else None}

    def _first_files(self) -> dict[str, Content]:
        files = {PROBLEM: tree_file(tree_of(self.problem)), RUN: self._run_json()}
        if self.sdp:
            files[SDP] = tree_file(sdp_tree(self.sdp))
        return files

    def _restart_files(self) -> dict[str, Content]:
        return {CHECKPOINT: tree_file(self.state.to_tree())} if self.state.best() else {}

    def answer_file(self) -> bytes | None:
        """partition.csv, in the problem's own variables."""
        best = self.state.best()
        if best is None or self.subject.is_penalised(best.point):
            return None
        return self.subject.exported(best.point)

    def _write_checkpoint(self, store: Store) -> None:
        best = self.state.best()
        if best is None:
            return
        # The partition is written first, since it is the smallest file and the one that matters most.
        if best.point is not self._exported_point:
            partition = self.answer_file()
            if partition is not None:
                store.write({PARTITION: partition})
            self._exported_point = best.point
        if self.learner:  # A diverged learner has no state, and leaves the last sound one in place.
            self.state.learner = self.learner.state() or self.state.learner
        store.write({CHECKPOINT: tree_file(self.state.to_tree())})

    def _report_files(self) -> dict[str, Content]:
        shown = self.subject.shown
        rows: list[tuple[Any, ...]] = [("step", "evaluations", "avg", "max")]
        for step, (average, highest) in enumerate(self.state.agent.curve, 1):
            rows.append((step, step * self.settings.n_envs, shown(average), shown(highest)))
        return {CURVE: csv_bytes(rows)}

    def _figure(self, result: Result, status: str) -> bytes | None:
        """An interrupted run has none, since drawing it takes the time to sample more hyperplanes."""
        if status == "interrupted" or not self.state.agent.last:
            return None
        from agents.rounding.figure import run_figure

        assert self.sdp
        return run_figure(self.subject, self.sdp, self.settings, self.state)
