"""The render modes that every environment has."""

from typing import Any

from hyperplane_env.support.errors import require_choice

METADATA: dict[str, Any] = {"render_modes": ["rgb_array"], "render_fps": 10}
"""Each environment takes a copy of this, since Gymnasium's vectorisers write to an environment's metadata."""


def checked_render_mode(mode: str | None) -> str | None:
    if mode is not None:
        require_choice("render_mode", mode, METADATA["render_modes"])
    return mode
