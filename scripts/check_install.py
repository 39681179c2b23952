"""Install the committed tree as a stranger would, and use it from outside the checkout.

It tries a built wheel and a local git URL in a new virtual environment, each also read-only. Root ignores
permissions, so the read-only runs also put a file where each of the kernels' cache folders would go. Before
those, it follows the README's steps for an install without torch. With --oldest, it runs the tests instead.
"""

import argparse
import itertools
import json
import os
import re
import subprocess
import sys
import tempfile
import tomllib
from pathlib import Path

CHECKOUT = Path(__file__).resolve().parent.parent
PACKAGES = ("agents", "hyperplane_env")
MAKE = """
import gymnasium as gym, pathlib, sys
env = gym.make("hyperplane_env:HyperplaneRounding-v0", graph="er:30:0.3:1")
assert env.reset(seed=0)[1]["cut"] > 0
for name in ("sparse", "dense", "large"):
    assert sys.modules["hyperplane_env"].NodePolicy.load(name).run("er:30:0.3:1").value > 0
print(pathlib.Path(sys.modules["hyperplane_env"].__file__).parent.parent)
"""


def run(*command, **kwargs):
    return subprocess.run(
        list(map(str, command)), check=True, stdout=subprocess.PIPE, text=True, **kwargs
    ).stdout


def use(scripts, work, **variables):
    """Returns the folder that the packages are installed in."""
    environment = {
        k: v for k, v in os.environ.items() if k not in ("PYTHONPATH", "NUMBA_CACHE_DIR")
    } | variables
    place = {"cwd": tempfile.mkdtemp(dir=work), "env": environment}
    flags = ("--graph", "er:60:0.2:1", "--steps", 10, "--out", "run", "--json")
    trained = json.loads(run(scripts / "hyperplane-train", *flags, **place))
    checked = json.loads(run(scripts / "hyperplane-evaluate", "run", "--json", **place))
    assert checked["evaluation"]["recounted_cut"] == trained["best_cut"]
    proved = json.loads(run(scripts / "hyperplane-solve", "er:60:0.2:1", "--prove", "--json", **place))
    assert proved["optimal"] and proved["value"] >= trained["best_cut"]
    run(scripts / "hyperplane-evaluate", "--paper", "--tables", 3, "--algo", "pgw", "--steps", 1, **place)
    site = Path(run(scripts / "python", "-c", MAKE, **place).strip())
    assert site.is_relative_to(work) and all((site / package / "py.typed").exists() for package in PACKAGES)
    return site


def use_read_only(scripts, work, site):
    folders = [path.parent for package in PACKAGES for path in (site / package).rglob("__init__.py")]
    blocked = work / "no-home"
    blocked.touch()
    for folder in folders:
        run("rm", "-rf", folder / "__pycache__")
        (folder / "__pycache__").touch()
        folder.chmod(0o555)
    try:
        use(
            scripts,
            work,
            HOME=str(blocked),
            XDG_CACHE_HOME=str(blocked),
            MPLCONFIGDIR=str(work / "matplotlib"),
        )
    finally:
        for folder in folders:
            folder.chmod(0o755)
            (folder / "__pycache__").unlink()


def use_without_torch(scripts, work):
    steps = re.search(
        r"^```bash\n(pip install --no-deps.*?)```", (CHECKOUT / "README.md").read_text(), re.M | re.S
    )
    path = f"{scripts}{os.pathsep}{os.environ['PATH']}"
    run("bash", "-ec", steps[1], cwd=work / "clone", env=os.environ | {"PATH": path})
    assert "torch" not in run(scripts / "python", "-m", "pip", "freeze")
    proved = json.loads(run(scripts / "hyperplane-solve", "er:60:0.08:1", "--prove", "--json", cwd=work))
    assert proved["optimal"] and run(scripts / "python", "-c", MAKE, cwd=work)
    size = sum(file.stat().st_size for file in (work / "venv").rglob("*") if file.is_file())
    print(f"without torch: works, in {size / 1e9:.2f} GB", flush=True)


def test_the_oldest(scripts, work):
    """Our dependencies and extras are held at their floors, and the tests' tools fit in around them."""
    project = tomllib.loads((work / "clone" / "pyproject.toml").read_text())["project"]
    extras = [
        own
        for name, own in project["optional-dependencies"].items()
        if name not in ("test", "benchmark", "docs")
    ]
    floors = [
        re.match(r"([\w-]+)[^>]*>=([\d.]+)", one) for one in itertools.chain(project["dependencies"], *extras)
    ]
    (work / "floors.txt").write_text("".join(f"{floor[1]}=={floor[2]}\n" for floor in floors))
    python, clone = scripts / "python", work / "clone"
    run(
        python,
        "-m",
        "pip",
        "--quiet",
        "install",
        "--constraint",
        work / "floors.txt",
        "--editable",
        f"{clone}[test]",
    )
    print("oldest:", *(f"{floor[1]} {floor[2]}," for floor in floors), "installed", flush=True)
    sys.exit(
        subprocess.run(
            [python, "-m", "pytest", "--all", "--quiet", "--numprocesses", "auto"], cwd=clone
        ).returncode
    )


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("python", nargs="?", default=sys.executable, help="the interpreter to install for")
    parser.add_argument(
        "--newest", action="store_true", help="take the newest dependencies, not constraints.txt"
    )
    parser.add_argument(
        "--oldest",
        action="store_true",
        help="run the tests with the lowest allowed version of each dependency",
    )
    args = parser.parse_args()
    pins = () if args.newest else ("--constraint", CHECKOUT / "constraints.txt")
    with tempfile.TemporaryDirectory() as folder:
        work = Path(folder).resolve()
        run(args.python, "-m", "venv", work / "venv")
        scripts = work / "venv" / "bin"
        pip = (scripts / "python", "-m", "pip", "--quiet")
        run("git", "clone", "--quiet", CHECKOUT, work / "clone")
        if args.oldest:
            return test_the_oldest(scripts, work)
        use_without_torch(scripts, work)
        run(*pip, "uninstall", "--yes", "hyperplane-rounding")
        run(*pip, "wheel", "--no-deps", "--wheel-dir", work / "dist", work / "clone")
        (wheel,) = (work / "dist").glob("*.whl")
        for route, requirement in (("wheel", wheel), ("git URL", f"git+{CHECKOUT.as_uri()}")):
            run(*pip, "install", *pins, requirement)
            use_read_only(scripts, work, use(scripts, work))
            print(f"{route}: works, and read-only too", flush=True)
            run(*pip, "uninstall", "--yes", "hyperplane-rounding")


if __name__ == "__main__":
    main()
