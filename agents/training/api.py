"""`train`, which starts a run that learns one policy for many graphs."""

from dataclasses import replace
from typing import Any

from agents.runs.claims import check_out
from agents.runs.driver import check_start
from agents.runs.extras import Extras
from agents.runs.settings import AlgorithmKeywords
from agents.runs.store import CHECKPOINT, PROBLEM, TRAIN, Folder, Store
from agents.training.environments import DEFAULT_ENV, ENVIRONMENTS, Environment, environment_named
from agents.training.result import TrainResult
from agents.training.run import FirstWeights, TrainingRun, stored_env
from agents.training.settings import TrainSettings
from agents.training.split import Split, loaded
from agents.training.stored_graphs import read_trained_graphs
from hyperplane_env import InputError
from hyperplane_env.envs.common.graphs import CutGraph, GraphsLike
from hyperplane_env.policies.policy import Policy
from hyperplane_env.sources.readers.options import ReadOptions
from hyperplane_env.sources.sets.members import members_of
from hyperplane_env.support.options import picked, refuse_others, takes
from hyperplane_env.support.progress import progress_display


# Where environments differ in an option's default or help, the signature shows those of the default one.
@takes(*(row.settings for row in reversed(ENVIRONMENTS.values())), AlgorithmKeywords, ReadOptions)
def train(
    graphs: GraphsLike,
    algo: str | type = TrainSettings.algo,
    *,
    env: str | None = DEFAULT_ENV,
    seed: int = TrainSettings.seed,
    validation: GraphsLike | None = None,
    callback: Any = None,
    checkpoint_every: int | None = None,
    eval_every: int | None = None,
    out: Folder | None = None,
    overwrite: bool = False,
    init_from: Policy | Folder | None = None,
    tensorboard: bool = False,
    progress: bool = False,
    **options: Any,
) -> TrainResult:
    """Learn how to move the hyperplane. The result's `policy` then runs on any graph.

    Args:
        graphs: Max-Cut, QUBO or Ising problems: a list of sources, or a function from a NumPy generator to a
            source. A generated source with no seed, such as "ba:200-300:4", is a fresh graph each time.
        algo: ppo, a2c, trpo, sac, td3, "package.module:Class" or an SB3 algorithm class. Sweeps also take
            ars, and walks es.
        env: The environment to train in. "sweep" is HyperplaneSweep-v0, and gives a `SweepPolicy`. "walk" is
            HyperplaneWalk-v0, and gives a `NodePolicy`.
        seed: With a budget of `steps`, the same seed gives the same policy.
        validation: The graphs that choose the best policy. By default, those are fresh graphs from each
            source that varies, and every fifth fixed graph, which is then not trained on.
        callback: An SB3 callback, a function(locals, globals), a class or function that makes one, the
            "module:name" of any of those, or a list. A resumed run keeps those that were given by name.
        checkpoint_every: Save the model in `out`/checkpoints after every so many of the run's steps.
        eval_every: Evaluate it on the validation graphs this often, and keep the best in `out`/eval.
        out: A directory to save the run in, which `resume` can go on from. Without it, nothing is written.
        overwrite: Replace a run that is already in `out`, once this one has finished.
        init_from: Start from an earlier run's best weights. For es, and for the multihead network on
            sweeps, it may be a policy, such as "sparse" or "maxcut".
        tensorboard: Log to `out`/tensorboard.
        progress: Show progress, if stderr is a terminal.

    The defaults of the other keywords are those of ppo on walks, and None leaves the choice to the algorithm.

    Raises:
        InputError: For a bad graph or setting.
        RunError: If the run cannot be saved. Its `result` has the best policy so far.
    """
    refuse_others(options, train)
    if env is None:
        env = DEFAULT_ENV
    environment = environment_named(env)
    reading = vars(picked(ReadOptions, options))
    chosen = {name: value for name, value in options.items() if name not in reading}
    given = environment.settings.given(chosen | {"algo": algo, "seed": seed})
    settings = environment.settings.complete(given)
    algorithm = algo if isinstance(algo, type) else None
    extras = Extras(algorithm, callback, tensorboard, checkpoint_every, eval_every).loaded()
    check_start(TRAIN, settings, extras, out, overwrite, [init_from])  # before any large file is read
    graphs = members_of(graphs, reading)
    inputs = [init_from, *(member.source for member in graphs)]
    if validation is not None:
        validation = members_of(validation, reading)
        inputs += [member.source for member in validation]
    if out is not None:
        check_out(Store(out), TRAIN, overwrite, inputs)
    first_weights = None
    if init_from is not None:
        settings, first_weights = _start_from(init_from, env, settings, given.get("hidden"))

    with progress_display(progress) as watch:
        watch("Loading the graphs", None, None)
        held_out = None if validation is None else loaded(validation, reading)
        split = Split(environment.graph_class, loaded(graphs, reading), held_out, reading, settings.maximize)
        if "n_envs" not in given and environment.default_n_envs:
            settings = replace(settings, n_envs=environment.default_n_envs(split, settings))
        run = TrainingRun(env, split, settings, extras, watch, first_weights)
        split.note_trained_on(_donors_graphs(init_from, environment))
        return run.start(out, overwrite)


def _start_from(
    init_from: Policy | Folder, env: str, settings: TrainSettings, given_hidden: int | None
) -> tuple[TrainSettings, FirstWeights]:
    """The weights to start from, and settings that fit them."""
    from_policy = ENVIRONMENTS[env].start_from_policy(init_from, settings)
    if from_policy is not None:
        settings, weights = from_policy
        if given_hidden not in (None, settings.hidden):
            raise InputError(
                f"hidden is {given_hidden}, but the policy to start from has {settings.hidden} units"
            )
    elif isinstance(init_from, Policy) or Store(init_from).kind != TRAIN:
        raise InputError(f"{settings.algo} starts only from the directory of an earlier run of train")
    elif stored_env(Store(init_from)) != env:
        raise InputError(f"the run in {init_from} was trained in another environment than {env}")
    else:
        weights = Store(init_from).read_tree(CHECKPOINT, lambda tree: dict(tree["best"]))
    return settings, FirstWeights(weights, init_from)


def _donors_graphs(init_from: Policy | Folder | None, environment: Environment) -> list[CutGraph]:
    """The fixed graphs that the first weights were trained on, if those come from a run."""
    if init_from is None or isinstance(init_from, Policy):
        return []
    donor = Store(init_from)
    if donor.kind != TRAIN or not donor.has(PROBLEM):
        return []
    return read_trained_graphs(donor, environment.graph_class, TrainingRun.stored_settings(donor).maximize)
