"""What a user may choose for a run. Each field is a flag of train.py and a keyword of `solve`.

None leaves the choice to the preset.
"""

from dataclasses import dataclass


@dataclass(frozen=True)
class Options:
    """Choices for a run. The algorithm's defaults are shown for ppo; the others have their own."""

    preset: str | None = None
    """The set of defaults: tuned for speed and the best cut, or the paper's."""
    algo: str | None = None
    """The algorithm that chooses hyperplanes: a built-in one, or your own class."""
    steps: int | None = None
    """How many times the whole batch moves."""
    seed: int | None = None
    """The same seed gives the same result."""
    device: str | None = None
    """Where to train and to score hyperplanes."""
    refine: bool | None = None
    """Finish with the annealing search."""
    refine_seconds: float | None = None
    """Give the finishing search this much time, instead of a fixed amount of work."""
    prove: bool | None = None
    """End with branch and bound, until the optimum is proved."""
    prove_seconds: float | None = None
    """Give the proof at most this much time."""
    maximize: bool | None = None
    """Maximise a QUBO or Ising objective instead of minimising it."""

    # The environment and the budget.

    reward: str | None = None
    """The change in the cut, as in the paper, or only what a cut has over the batch's best tenth."""
    embedding: str | None = None
    """The node vectors that a hyperplane separates."""
    lift: float | None = None
    """The length of each node's own axis in the lifted embedding."""
    polish: int | None = None
    """Score each hyperplane after this many sweeps of local search."""
    n_envs: int | None = None
    """Chains in the batch."""
    seconds: float | None = None
    """Train for this long, instead of for a number of steps."""
    refine_effort: float | None = None
    """Scale the finishing search's fixed amount of work."""
    sdp_solver: str | None = None
    """cvxpy is the slow reference; auto is lowrank."""
    threads: int | None = None
    """Use at most this many threads."""

    # The policy, and how it is trained.

    policy: str | None = None
    """The paper's network, or Stable-Baselines3's stock one."""
    hidden: int | None = None
    """The width of a hidden layer."""
    bias: bool | None = None
    """Give the multihead policy's layers biases."""
    normalize_reward: bool | None = None
    """Divide difference rewards by the spread of uniform cuts, rather than by the mean absolute weight."""
    bias_rate: float | None = None
    """The step size of the multihead policy's action biases; 0 for the learning rate."""
    restart_steps: int | None = None
    """Start afresh this often, and give the last share --lr-decay to the best round; 0 for never."""
    lr_decay: float | None = None
    """The last share of training, over which the learning rate falls to zero."""

    # Arguments of the algorithm, under Stable-Baselines3's names.

    learning_rate: float | None = None
    """The optimiser's step size."""
    n_steps: int | None = None
    """Steps between updates."""
    batch_size: int | None = None
    """Transitions in a minibatch."""
    n_epochs: int | None = None
    """Passes over each rollout."""
    gamma: float | None = None
    """The discount."""
    gae_lambda: float | None = None
    """0 is one-step TD."""
    clip_range: float | None = None
    """PPO's clipping of the probability ratio."""
    ent_coef: float | None = None
    """The weight of the entropy bonus; below 0, it narrows the policy."""
    vf_coef: float | None = None
    """The weight of the value loss."""
    max_grad_norm: float | None = None
    """Clip gradients to this norm; 0 for no clipping."""
    normalize_advantage: bool | None = None
    """Standardise the advantages of each minibatch."""
    algo_kwargs: str | None = None
    """Any other arguments, as a JSON object (in Python, a dict) such as '{"tau": 0.01}'."""


OPTION_NAMES = tuple(Options.__dataclass_fields__)
HYPER_NAMES = OPTION_NAMES[OPTION_NAMES.index("learning_rate") :]
