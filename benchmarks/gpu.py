"""Training on a GPU against the CPU, and what `--device auto` makes of each case."""

import sys

import torch
from common import show

from agents import solve

CASES = [
    ("er:1000:0.02:1", "fast"),
    ("er:1000:0.8:1", "fast"),
    ("er:20000:0.002:1", "fast"),
    ("er:1000:0.02:1", "paper"),
]


def trained(source, preset, device, steps=100):
    return solve(source, preset=preset, device=device, steps=steps, refine=False)


if __name__ == "__main__":
    if not torch.cuda.is_available():
        print("Skipped: torch finds no CUDA GPU.")
        sys.exit()
    lines = []
    for case in CASES:
        chosen = trained(*case, "auto", 10).model.device.type
        trained(*case, "cuda", 10)
        cpu, gpu = (trained(*case, device).to_dict()["agent"]["seconds"] for device in ("cpu", "cuda"))
        lines.append([*case, chosen, f"{cpu:.2f}", f"{gpu:.2f}", f"{cpu / gpu:.1f}"])
    show(
        ["Graph", "Preset", "auto takes", "CPU, s", torch.cuda.get_device_name() + ", s", "Ratio"],
        lines,
        names=3,
    )
