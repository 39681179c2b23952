"""The presets, and each algorithm's defaults at a batch of 256 chains."""

from typing import Any

from hyperplane_env.envs.rounding.embedding import LIFT

SHARED: dict[str, Any] = {
    "seed": 0,
    "device": "auto",
    "refine_seconds": None,
    "refine_effort": 1.0,
    "maximize": False,
    "lift": LIFT,
    "polish": 0,
    "n_envs": 256,
    "seconds": None,
    "sdp_solver": "auto",
    "threads": None,
    "policy": "multihead",
    "normalize_reward": True,
    "lr_decay": 0.8,
}

PRESETS: dict[str, dict[str, Any]] = {
    "fast": {"embedding": "factor", "steps": 600, "hidden": 64, "bias": True, "refine": True},
    "paper": {"embedding": "gram", "steps": 1500, "hidden": 1024, "bias": False, "refine": False},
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

# "hyper" goes to the algorithm's constructor; the other entries replace the preset's.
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
    "sac": {"policy": "mlp", "hidden": 16, "hyper": {**_OFF_POLICY, "ent_coef": 0.05}},
    "td3": {"policy": "mlp", "hidden": 16, "hyper": {**_OFF_POLICY, "action_noise": 0.6}},
    "ars": {"policy": "mlp", "hidden": 16, "hyper": {"learning_rate": 0.2, "delta_std": 0.1}},
    "cem": {"policy": None, "hyper": {"elite": 0.1, "smoothing": 0.3}},
    "cma": {"policy": None, "hyper": {}},
    "pgw": {"policy": None, "embedding": "gram", "steps": 1, "hyper": {}},
}
SAMPLERS = ("cem", "cma", "pgw")  # these need no torch
BOX_EVALUATIONS = 10_000  # the budget of a black box that is given none

# The algorithms that the fast preset trains on the elite reward, and what then differs from the above.
# SAC and ARS gain nothing from it. It favours a wide policy by itself, so entropy is charged for.
_IN_ROUNDS = {"restart_steps": 70, "lr_decay": 0.3}
_NARROWING = {"learning_rate": 0.0003, "ent_coef": -0.1}
ELITE: dict[str, dict[str, Any]] = {
    "ppo": {**_IN_ROUNDS, "bias_rate": 0.35, "hyper": _NARROWING},
    "a2c": {**_IN_ROUNDS, "bias_rate": 0.2, "hyper": {**_NARROWING, "use_rms_prop": False}},
    "trpo": {},
    "td3": {},
}

# For a user's class that descends from none of the above.
OTHER_ALGORITHMS: dict[str, dict[str, Any]] = {
    "on-policy": {"hyper": {**_ON_POLICY, "learning_rate": 0.003}},
    "off-policy": {"policy": "mlp", "hidden": 16, "hyper": _OFF_POLICY},
    "other": {"policy": "mlp", "hyper": {"learning_rate": 0.003}},
}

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
