"""What a user may choose for a run. Each key is a flag of train.py and a keyword of `solve`.

None leaves the choice to the preset.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

from hyperplane_env.support.options import declared, option

Schedule = Callable[[float], float]
"""A function of the share of training that remains, as in Stable-Baselines3."""


@dataclass(frozen=True)
class _RunKeywords:
    steps: int | None = option(None, "How many times the whole batch moves.")
    evaluations: int | None = option(
        None, "Instead, how many hyperplanes the agent may score. The batch adapts to it."
    )
    device: str | None = option(None, "Where to train and to score hyperplanes.")
    refine: bool | None = option(None, "Finish with the search of optimize, from the agent's best cuts.")
    refine_seconds: float | None = option(
        None, "Give the finishing search this much time, instead of a fixed amount of work."
    )
    prove: bool | None = option(None, "End with branch and bound, until the optimum is proved.")
    prove_seconds: float | None = option(None, "Give the proof at most this much time.")
    maximize: bool | None = option(
        None, "Maximise a QUBO, an Ising problem or a model, instead of minimising it."
    )

    # The environment and the budget.

    reward: str | Callable[..., Any] | None = option(
        None, "The change in the cut, its lead over the batch's best tenth, or function(before, after)."
    )
    embedding: str | None = option(None, "The node vectors that a hyperplane separates.")
    lift: float | None = option(None, "The length of each node's own axis in the lifted embedding.")
    polish: int | None = option(None, "Score each hyperplane after this many sweeps of local search.")
    n_envs: int | None = option(None, "Chains in the batch.")
    seconds: float | None = option(None, "Train for this long, instead of for a number of steps.")
    refine_effort: float | None = option(None, "Scale the finishing search's fixed amount of work.")
    sdp_solver: str | None = option(None, "cvxpy is the slow reference; auto is lowrank.")
    threads: int | None = option(None, "Use at most this many threads.")

    # The policy, and how it is trained.

    policy: str | type | None = option(
        None, "The paper's network, Stable-Baselines3's stock one, or your own policy class."
    )
    hidden: int | None = option(None, "The width of a hidden layer.")
    bias: bool | None = option(None, "Give the multihead policy's layers biases.")
    normalize_reward: bool | None = option(
        None, "Divide difference rewards by the spread of uniform cuts, not by the mean absolute weight."
    )
    bias_rate: float | None = option(
        None, "The step size of the multihead policy's action biases; 0 for the learning rate."
    )
    restart_steps: int | None = option(
        None, "Start afresh this often, and give the last share --lr-decay to the best round; 0 for never."
    )
    lr_decay: float | None = option(
        None, "The last share of training, over which the learning rate falls to zero."
    )


@dataclass(frozen=True)
class AlgorithmKeywords:
    """Arguments of the algorithm, under Stable-Baselines3's names."""

    learning_rate: float | str | Schedule | None = option(None, "The optimiser's step size.")
    n_steps: int | None = option(None, "Steps between updates.")
    batch_size: int | None = option(None, "Transitions in a minibatch.")
    n_epochs: int | None = option(None, "Passes over each rollout.")
    gamma: float | None = option(None, "The discount.")
    gae_lambda: float | None = option(None, "0 is one-step TD.")
    clip_range: float | str | Schedule | None = option(None, "PPO's clipping of the probability ratio.")
    ent_coef: float | str | None = option(
        None, "The weight of the entropy bonus; below 0, it narrows the policy."
    )
    vf_coef: float | None = option(None, "The weight of the value loss.")
    max_grad_norm: float | None = option(None, "Clip gradients to this norm; 0 for no clipping.")
    normalize_advantage: bool | None = option(None, "Standardise the advantages of each minibatch.")
    algo_kwargs: str | Mapping[str, Any] | None = option(
        None, "Any other arguments, as a JSON object (in Python, a dict) such as '{\"tau\": 0.01}'."
    )


@dataclass(frozen=True)
class Keywords(_RunKeywords, AlgorithmKeywords):
    """The options that `solve` takes only by name."""


@dataclass(frozen=True)
class _Leading:
    preset: str | None = option(
        None, "The set of defaults: tuned for speed and the best cut, or the paper's."
    )
    algo: str | type | None = option(
        None, "The algorithm that chooses hyperplanes: a built-in one, or your own class."
    )
    seed: int | None = option(None, "The same seed gives the same result.")


@dataclass(frozen=True)
class Options(_Leading, Keywords):
    """Choices for a run. The algorithm's defaults are shown for ppo; the others have their own."""


OPTION_NAMES = tuple(declared(Options))
HYPER_NAMES = tuple(declared(AlgorithmKeywords))
