"""All that `agents` uses of this package, beside its public names and `commands`.

Nothing here names a family of problems. These names are not public, and may change.
"""

# ruff: noqa: F401
from hyperplane_env.families.subject import Subject
from hyperplane_env.families.table import family_of, problem_of, subject_of, tree_of
from hyperplane_env.mdp.attributes import ChainAttributes, all_equal
from hyperplane_env.mdp.chains import NonFiniteActionError, checked_actions
from hyperplane_env.mdp.devices import DEVICES, explaining_gpu_memory, resolve_device, take_gpu_slot
from hyperplane_env.mdp.embedding import (
    EMBEDDINGS,
    LIFT,
    Embedding,
    check_embedding,
    dimension_of,
    uniform_normals,
)
from hyperplane_env.mdp.rewards import REWARDS, reward_of
from hyperplane_env.mdp.rounding import Batch, OutOfTime, Rounding, ScoringStopped
from hyperplane_env.mdp.task import Task
from hyperplane_env.mdp.walk.couplings import LIMIT
from hyperplane_env.mdp.walk.dynamics import FEATURES, STARTS, Walk, check_steps
from hyperplane_env.mdp.walk.layout import CHAINS
from hyperplane_env.mdp.walk.policy_file import POLICY, SHIPPED, in_range, policy_bytes
from hyperplane_env.problems.problem import Problem
from hyperplane_env.problems.quadratic import KIND_NAMES
from hyperplane_env.sdp.solution import SOLVERS, GivenSDP
from hyperplane_env.solver.request import Request
from hyperplane_env.solver.solution import gap_between
from hyperplane_env.solver.solver import Solver
from hyperplane_env.sources.generated import is_generated, recipe_of
from hyperplane_env.sources.load import Source, ising_problem, load_posed, qubo_problem
from hyperplane_env.sources.posing import PartOptions
from hyperplane_env.sources.readers.binary import read_arrays
from hyperplane_env.sources.readers.options import ReadOptions
from hyperplane_env.support.blas import hosts_blas_threads, one_blas_thread
from hyperplane_env.support.cluster import connect, report_no_workers, submit
from hyperplane_env.support.errors import (
    WorkError,
    refuse_unknown,
    require_choice,
    require_count,
    require_flag,
    require_number,
    warn,
)
from hyperplane_env.support.files import (
    Content,
    draft_of,
    json_bytes,
    make_writable_folder,
    rename,
    write_anywhere,
    write_atomically,
)
from hyperplane_env.support.limits import check_memory, check_threads
from hyperplane_env.support.options import Option, completed, declared, refuse_others, takes
from hyperplane_env.support.paths import imported, path_of, with_objects, with_paths
from hyperplane_env.support.progress import Watch, progress_display
from hyperplane_env.support.signals import Interrupted, interruptible
from hyperplane_env.support.text import counted, csv_bytes, label_texts, number, percent, printable
from hyperplane_env.support.threads import finish_all, limit_threads, thread_count
from hyperplane_env.vector_env import HyperplaneRoundingVectorEnv
from hyperplane_env.walk.env import HyperplaneWalkEnv
from hyperplane_env.walk.episodes import RESET_OPTIONS
from hyperplane_env.walk.graphs import (
    Graphs,
    GraphsLike,
    WalkGraph,
    check_walks,
    drawn_source,
    listed,
    names_a_function,
    varies,
    walk_on,
)
