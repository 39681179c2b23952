"""What a user may choose for a run. Each key is a flag of train.py and a keyword of `solve`.

None leaves the choice to the preset.
"""

from collections.abc import Callable, Mapping
from typing import Annotated, Any, TypedDict

from hyperplane_env.support.options import Option, declared

Schedule = Callable[[float], float]
"""A function of the share of training that remains, as in Stable-Baselines3."""


class _RunKeywords(TypedDict, total=False):
    steps: Annotated[int | None, Option("How many times the whole batch moves.")]
    evaluations: Annotated[
        int | None, Option("Instead, how many hyperplanes the agent may score. The batch adapts to it.")
    ]
    device: Annotated[str | None, Option("Where to train and to score hyperplanes.")]
    refine: Annotated[bool | None, Option("Finish with the search of optimize, from the agent's best cuts.")]
    refine_seconds: Annotated[
        float | None, Option("Give the finishing search this much time, instead of a fixed amount of work.")
    ]
    prove: Annotated[bool | None, Option("End with branch and bound, until the optimum is proved.")]
    prove_seconds: Annotated[float | None, Option("Give the proof at most this much time.")]
    maximize: Annotated[
        bool | None, Option("Maximise a QUBO, an Ising problem or a model, instead of minimising it.")
    ]

    # The environment and the budget.

    reward: Annotated[
        str | Callable[..., Any] | None,
        Option("The change in the cut, its lead over the batch's best tenth, or function(before, after)."),
    ]
    embedding: Annotated[str | None, Option("The node vectors that a hyperplane separates.")]
    lift: Annotated[float | None, Option("The length of each node's own axis in the lifted embedding.")]
    polish: Annotated[int | None, Option("Score each hyperplane after this many sweeps of local search.")]
    n_envs: Annotated[int | None, Option("Chains in the batch.")]
    seconds: Annotated[float | None, Option("Train for this long, instead of for a number of steps.")]
    refine_effort: Annotated[float | None, Option("Scale the finishing search's fixed amount of work.")]
    sdp_solver: Annotated[str | None, Option("cvxpy is the slow reference; auto is lowrank.")]
    threads: Annotated[int | None, Option("Use at most this many threads.")]

    # The policy, and how it is trained.

    policy: Annotated[
        str | type | None,
        Option("The paper's network, Stable-Baselines3's stock one, or your own policy class."),
    ]
    hidden: Annotated[int | None, Option("The width of a hidden layer.")]
    bias: Annotated[bool | None, Option("Give the multihead policy's layers biases.")]
    normalize_reward: Annotated[
        bool | None,
        Option("Divide difference rewards by the spread of uniform cuts, not by the mean absolute weight."),
    ]
    bias_rate: Annotated[
        float | None,
        Option("The step size of the multihead policy's action biases; 0 for the learning rate."),
    ]
    restart_steps: Annotated[
        int | None,
        Option("Start afresh this often, and give the last share --lr-decay to the best round; 0 for never."),
    ]
    lr_decay: Annotated[
        float | None, Option("The last share of training, over which the learning rate falls to zero.")
    ]


class AlgorithmKeywords(TypedDict, total=False):
    """Arguments of the algorithm, under Stable-Baselines3's names."""

    learning_rate: Annotated[float | str | Schedule | None, Option("The optimiser's step size.")]
    n_steps: Annotated[int | None, Option("Steps between updates.")]
    batch_size: Annotated[int | None, Option("Transitions in a minibatch.")]
    n_epochs: Annotated[int | None, Option("Passes over each rollout.")]
    gamma: Annotated[float | None, Option("The discount.")]
    gae_lambda: Annotated[float | None, Option("0 is one-step TD.")]
    clip_range: Annotated[float | str | Schedule | None, Option("PPO's clipping of the probability ratio.")]
    ent_coef: Annotated[
        float | str | None, Option("The weight of the entropy bonus; below 0, it narrows the policy.")
    ]
    vf_coef: Annotated[float | None, Option("The weight of the value loss.")]
    max_grad_norm: Annotated[float | None, Option("Clip gradients to this norm; 0 for no clipping.")]
    normalize_advantage: Annotated[bool | None, Option("Standardise the advantages of each minibatch.")]
    algo_kwargs: Annotated[
        str | Mapping[str, Any] | None,
        Option("Any other arguments, as a JSON object (in Python, a dict) such as '{\"tau\": 0.01}'."),
    ]


class Keywords(_RunKeywords, AlgorithmKeywords, total=False):
    """The options that `solve` takes only by name."""


class _Leading(TypedDict, total=False):
    preset: Annotated[
        str | None, Option("The set of defaults: tuned for speed and the best cut, or the paper's.")
    ]
    algo: Annotated[
        str | type | None,
        Option("The algorithm that chooses hyperplanes: a built-in one, or your own class."),
    ]
    seed: Annotated[int | None, Option("The same seed gives the same result.")]


class Options(_Leading, Keywords, total=False):
    """Choices for a run. The algorithm's defaults are shown for ppo; the others have their own."""


OPTION_NAMES = tuple(declared(Options))
HYPER_NAMES = tuple(declared(AlgorithmKeywords))
