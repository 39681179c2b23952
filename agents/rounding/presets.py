"""Where each preset and each algorithm differs from the defaults of `Settings`.

In a row, "hyper" has the arguments of the algorithm's constructor, for a batch of 256 chains.
"""

from typing import Any

from agents.rounding.settings import Settings

PRESETS: dict[str, dict[str, Any]] = {
    "fast": {},
    "paper": {
        "steps": 1500,
        "reward": "difference",
        "embedding": "gram",
        "hidden": 1024,
        "bias": False,
        "refine": False,
    },
}

# The next state does not depend on the present one, so there is no future to plan for: gamma is 0.
_ON_POLICY = {"n_steps": 2, "gamma": 0.0, "gae_lambda": 0.0}
_OFF_POLICY = {
    "learning_rate": 0.003,
    "gamma": 0.0,
    "batch_size": 256,
    "gradient_steps": 2,
    "buffer_size": 20_480,
    "learning_starts": 2560,
}
_SMALL_MLP = {"policy": "mlp", "hidden": 16}
_PAID_THE_DIFFERENCE = {"reward": "difference"}  # for algorithms that gain nothing from the elite reward
_SAMPLER = {"policy": None, **_PAID_THE_DIFFERENCE}

ALGORITHMS: dict[str, dict[str, Any]] = {
    "ppo": {
        "hyper": {
            **_ON_POLICY,
            "learning_rate": 0.002,
            "batch_size": 512,
            "n_epochs": 1,
            "clip_range": 0.2,
            "ent_coef": 0.03,  # with less, the variance collapses early and the mean drifts off its peak
            "vf_coef": 0.5,
            "max_grad_norm": 0.0,
            "normalize_advantage": True,
        }
    },
    "a2c": {
        "hyper": {
            **_ON_POLICY,
            "n_steps": 1,
            "learning_rate": 0.002,
            "ent_coef": 0.005,
            "normalize_advantage": True,
        }
    },
    "trpo": {
        "hyper": {**_ON_POLICY, "n_steps": 4, "learning_rate": 0.003, "batch_size": 1024, "target_kl": 0.02}
    },
    "sac": {**_SMALL_MLP, **_PAID_THE_DIFFERENCE, "hyper": {**_OFF_POLICY, "ent_coef": 0.05}},
    "td3": {**_SMALL_MLP, "hyper": {**_OFF_POLICY, "action_noise": 0.6}},
    "ars": {**_SMALL_MLP, **_PAID_THE_DIFFERENCE, "hyper": {"learning_rate": 0.2, "delta_std": 0.1}},
    "cem": {**_SAMPLER, "hyper": {"elite": 0.1, "smoothing": 0.3}},
    "cma": {**_SAMPLER, "hyper": {}},
    "pgw": {**_SAMPLER, "embedding": "gram", "steps": 1, "hyper": {}},
}

# For a user's class that descends from none of the above.
OTHER_ALGORITHMS: dict[str, dict[str, Any]] = {
    "on-policy": {**_PAID_THE_DIFFERENCE, "hyper": {**_ON_POLICY, "learning_rate": 0.003}},
    "off-policy": {**_SMALL_MLP, **_PAID_THE_DIFFERENCE, "hyper": _OFF_POLICY},
    "other": {"policy": "mlp", **_PAID_THE_DIFFERENCE, "hyper": {"learning_rate": 0.003}},
}

# Training in rounds was tuned for these algorithms, on the elite reward and the multihead policy with its
# biases. That reward favours a wide policy by itself, so entropy is charged for.
_NARROWING = {"learning_rate": 0.0003, "ent_coef": -0.1}
IN_ROUNDS: dict[str, dict[str, Any]] = {
    "ppo": {"hyper": _NARROWING},
    "a2c": {"bias_rate": 0.2, "hyper": {**_NARROWING, "use_rms_prop": False}},
}
WITHOUT_ROUNDS: dict[str, Any] = {"restart_steps": 0, "bias_rate": 0.0, "lr_decay": 0.8}

PAPER_PPO: dict[str, Any] = {
    "normalize_reward": False,
    "lr_decay": 0.0,
    "hyper": {
        "learning_rate": 0.001,
        "n_steps": 10,
        "batch_size": 640,
        "n_epochs": 1,
        "gamma": 0.99,
        "gae_lambda": 0.0,
        "clip_range": 0.2,
        "ent_coef": 0.0,
        "vf_coef": 1.0,
        "max_grad_norm": 0.0,
        "normalize_advantage": False,
    },
}


def preset_steps(preset: str) -> int:
    """The budget of a preset, for an algorithm that has none of its own."""
    steps = PRESETS[preset].get("steps", Settings.steps)
    assert steps
    return steps
