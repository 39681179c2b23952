"""The options of `solve`, each with its default, its help and its check.

The defaults are those of ppo under the fast preset. presets.py has what differs for the others.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any, ClassVar

from agents.runs.settings import ModelSettings
from hyperplane_env import InputError
from hyperplane_env.envs.common.rewards import REWARDS
from hyperplane_env.envs.rounding.embedding import EMBEDDINGS, LIFT, check_embedding
from hyperplane_env.sdp.solution import SOLVERS
from hyperplane_env.support.errors import require_choice, require_count, require_flag, require_number
from hyperplane_env.support.options import option

SAMPLERS = ("cem", "cma", "pgw")
"""The algorithms that have no network, and so need no torch."""
NETWORK_OPTIONS = {"policy", "hidden", "bias", "bias_rate", "restart_steps"}
FEWEST_CHAINS = 4  # the smallest batch that a small budget of evaluations may lead to


@dataclass(frozen=True)
class Settings(ModelSettings):
    """Everything that decides a run of `solve` beside its problem, as run.json stores it."""

    preset: str = option("fast", "The set of defaults: tuned for speed and the best cut, or the paper's.")
    evaluations: int | None = option(
        None,
        "Instead of steps, how many hyperplanes the agent may score. The batch adapts to it.",
        unset="count steps",
    )

    # The stages after training.

    refine: bool = option(True, "Finish with the search of optimize, from the agent's best cuts.")
    refine_seconds: float | None = option(
        None,
        "Give the finishing search this much time, instead of a fixed amount of work.",
        unset="fixed work",
    )
    refine_effort: float = option(1.0, "Scale the finishing search's fixed amount of work.")
    prove: bool = option(False, "End with branch and bound, until the optimum is proved.")
    prove_seconds: float | None = option(None, "Give the proof at most this much time.", unset="no limit")

    # The environment.

    reward: str | Callable[..., Any] = option(
        "elite",
        "The change in the cut, its lead over the batch's best tenth, or function(before, after).",
        choices=(*REWARDS, "MODULE:FUNCTION"),
    )
    embedding: str = option("factor", "The node vectors that a hyperplane separates.", choices=EMBEDDINGS)
    lift: float = option(LIFT, "The length of each node's own axis in the lifted embedding.")
    polish: int = option(0, "Score each hyperplane after this many sweeps of local search.")
    sdp_solver: str = option("auto", "cvxpy is the slow reference; auto is lowrank.", choices=SOLVERS)

    # The policy, and how it is trained.

    bias: bool = option(True, "Give the multihead policy's layers biases.")
    bias_rate: float = option(
        0.35, "The step size of the multihead policy's action biases; 0 for the learning rate."
    )
    restart_steps: int = option(
        70, "Start afresh this often, and give the last share --lr-decay to the best round; 0 for never."
    )
    normalize_reward: bool = option(
        True, "Divide difference rewards by the spread of uniform cuts, not by the mean absolute weight."
    )

    WITHOUT_SB3: ClassVar[tuple[str, ...]] = SAMPLERS
    BUDGETS: ClassVar[tuple[str, ...]] = (*ModelSettings.BUDGETS, "evaluations")
    MAY_CHANGE: ClassVar[tuple[str, ...]] = (
        *ModelSettings.MAY_CHANGE,
        "evaluations",
        "refine",
        "refine_seconds",
        "refine_effort",
        "prove",
        "prove_seconds",
    )
    LIMITS: ClassVar[dict[str, int]] = {
        **ModelSettings.LIMITS,
        "evaluations": 10**10,  # as many as the most steps of an ordinary batch
        "polish": 10**6,  # local search settles within a few hundred sweeps
        "refine_effort": 10**6,  # an effort of 1 takes about a second
    }

    def __post_init__(self) -> None:
        """The preset and the reward are checked where they are looked up."""
        super().__post_init__()
        if self.algo == "cma":
            require_count("n_envs, which is cma's population,", self.n_envs, FEWEST_CHAINS)
        if self.evaluations is not None:
            require_count("evaluations", self.evaluations, FEWEST_CHAINS)
        for name in ("refine", "prove", "bias", "normalize_reward"):
            require_flag(name, getattr(self, name))
        if self.refine_seconds is not None:
            require_number("refine_seconds", self.refine_seconds)
        require_number("refine_effort", self.refine_effort, above=True)
        if self.prove_seconds is not None:
            require_number("prove_seconds", self.prove_seconds)
        check_embedding(self.embedding, self.lift)
        require_count("polish", self.polish, 0)
        require_choice("SDP solver", self.sdp_solver, SOLVERS)
        require_number("bias_rate", self.bias_rate)
        require_count("restart_steps", self.restart_steps, 0)

    def multihead_arguments(self) -> dict[str, Any]:
        return super().multihead_arguments() | {"bias": self.bias, "bias_rate": self.bias_rate}

    @classmethod
    def given(cls, keywords: Mapping[str, Any]) -> dict[str, Any]:
        """A budget for the finishing search or the proof also turns that stage on."""
        given = super().given(keywords)
        if "refine_seconds" in given or "refine_effort" in given:
            if given.setdefault("refine", True) is False:
                raise InputError(
                    "--no-refine contradicts --refine-seconds and --refine-effort; give only one"
                )
            given.setdefault("refine_seconds", None)
        if "prove_seconds" in given and given.setdefault("prove", True) is False:
            raise InputError("--no-prove contradicts --prove-seconds; give only one")
        if "prove" in given:
            given.setdefault("prove_seconds", None)
        return given

    def changed(self, given: Mapping[str, Any]) -> "Settings":
        settings = super().changed(given)
        if given.get("evaluations") is None:
            return settings
        return settings.with_steps_for_evaluations()

    def with_steps_for_evaluations(self) -> "Settings":
        """Turn the budget of evaluations into the whole steps that it pays for."""
        assert self.evaluations
        if self.evaluations < self.n_envs:
            raise InputError(
                f"{self.evaluations} evaluations do not pay for one batch of n_envs={self.n_envs}"
            )
        return replace(self, steps=self.evaluations // self.n_envs)


OPTION_NAMES = Settings.option_names()
