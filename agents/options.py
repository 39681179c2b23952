"""What a user may choose for a run. Each field is a flag of train.py and a keyword of `solve`."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Common:
    """The usual choices. Throughout, the default None leaves the choice to the preset."""

    preset: str | None = None
    """fast (unless given) or paper."""
    algo: str | None = None
    """ppo (unless given), a2c, sac, td3, trpo, ars, cem, pgw, or your own package.module:Class."""
    steps: int | None = None
    """How many times the whole batch moves."""
    seed: int | None = None
    """The same seed (0 unless given) gives the same result."""
    device: str | None = None
    """auto (unless given), cpu or cuda."""
    refine: bool | None = None
    """Finish with the annealing search, as the fast preset does and the paper preset does not."""
    refine_seconds: float | None = None
    """Give the finishing search this much time, instead of a fixed amount of work."""
    maximize: bool | None = None
    """Maximise a QUBO or Ising objective instead of minimising it."""


@dataclass(frozen=True)
class Setup:
    """The environment and the budget."""

    embedding: str | None = None
    """gram (the paper's), factor or lifted."""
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
    """auto, lowrank or cvxpy."""
    threads: int | None = None
    """Use at most this many threads."""


@dataclass(frozen=True)
class Network:
    """The policy, and how it is trained."""

    policy: str | None = None
    """multihead (the paper's) or mlp (Stable-Baselines3's stock policy)."""
    hidden: int | None = None
    """The width of a hidden layer."""
    bias: bool | None = None
    """Give the multihead policy's layers biases."""
    normalize_reward: bool | None = None
    """Divide rewards by the spread of uniform cuts, rather than by the mean absolute weight."""
    lr_decay: float | None = None
    """The last share of training, over which the learning rate falls to zero."""


@dataclass(frozen=True)
class Hyper:
    """Arguments of the algorithm, under Stable-Baselines3's names."""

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
    """The weight of the entropy bonus."""
    vf_coef: float | None = None
    """The weight of the value loss."""
    max_grad_norm: float | None = None
    """Clip gradients to this norm; 0 for no clipping."""
    normalize_advantage: bool | None = None
    """Standardise the advantages of each minibatch."""
    algo_kwargs: str | None = None
    """Any other arguments, as a JSON object (in Python, a dict) such as '{"tau": 0.01}'."""


GROUPS = (Common, Setup, Network, Hyper)
