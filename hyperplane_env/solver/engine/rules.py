"""The scheduler's tuned numbers. benchmarks/ablation.py runs the search with each rule switched off."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Rules:
    """A method's *weight* is its claim on the time. An explorer that leads has the weight 1."""

    least_weight: float = 0.03
    """The least weight of an improver, so that none is given up for good."""
    trailing_weight: float = 0.06
    """The least weight of an explorer, since longer jobs may yet turn the ranking."""
    strictness: float = 10
    """An explorer that trails by the leader's progress divided by this number has half the weight."""
    equal_cost: float = 1.2
    """Explorers are compared at costs within this ratio, since their jobs end at different times."""
    openings: int = 4
    """Jobs that an explorer gets before its lag counts, so that one lucky job does not decide."""
    first_weight: float = 2
    """During the opening jobs, the weight of the explorer that its family lists first as the likeliest."""
    improving_weight: float = 1.5
    """The weight of an improver whose every job raises the best score: more than any explorer's."""
    diversifying_weight: float = 2.5
    """A diversifier's weight over its explorer's, once the explorer only finds the same score again."""
    stuck: float = 8
    """How often the best score must be found again for the search to count as fully stuck."""

    growth: float = 0.8
    """An explorer's next job costs at most this share of all its earlier ones, so jobs nearly double."""
    improvers_brake: float = 20
    """While improvers make the gains, growth is divided by this, since they need many fresh points."""
    repeats_brake: float = 6
    """Growth is divided by this for each repeat of the best score: a longer job would find it yet again."""
    full_job: float = 12
    """A full job's size, in smallest jobs. Easy problems fall to one such job, but not to many small ones."""
    most_opening: float = 1.5e7
    """The work of an opening job, where a full one would delay the other methods for too long."""
    openings_fit: float = 12
    """To leave time for one long job, an opening job shrinks until this many fit in the search's time."""
    unlikely_fits: float = 40
    """A method that seldom pays on the kind of problem starts only if this many of its smallest jobs fit."""
    leaders_jobs: float = 5
    """A leading explorer gets full jobs at once if this many fit in the time that is left."""
    stretch: float = 1.6
    """If fewer than so many jobs fit in the time that is left, the next one is made the last."""
    last_job: float = 0.88
    """The last job's share of the time that is left. The rest is a margin, so that it ends in time."""
    scouting: float = 0.12
    """Once the search has cost this share of what is left, a leading explorer may get the rest as one job."""
    awaited_fits: float = 4
    """Before that job, each likely method is tried if this many of its smallest jobs fit in the time."""
    longest_job: float = 1
    """That job is at most this many times the `longest_work` of its method."""
    stuck_after: float = 1
    """No explorer gets that job once the best score has been found again this often."""
    paying_improvers: float = 0.3
    """No explorer gets that job while the improvers' merit is above this, since they need fresh points."""

    trials_share: float = 0.15
    """The share of an explorer's time that goes to trying other values of its setting."""
    trial_fits: float = 10
    """A trial runs only if this many would fit in the time that is left, or its lesson comes too late."""
    first_trials_fit: float = 25
    """If this many trials fit, the first ones run at once, since the usual setting may be far off."""

    improvers_job: float = 0.004
    """An improver's job, as a share of the search's cost so far. Many short ones beat a few long ones."""
    success_rate: float = 0.5
    """How far one gain takes an improver's record towards 1. Gains are rare, so each counts for much."""
    failure_rate: float = 0.08
    """How far one failure takes an improver's record towards 0, so that a dozen in a row undo a gain."""
    costly_failure: float = 5
    """The failure rate grows by this times the job's share of the search's cost: long failures weigh more."""
    most_failure_rate: float = 0.7
    """The most that one failed job may lower an improver's record, so that it is never wiped out."""
    fading: float = 0.6
    """What is left of the credit for earlier gains after each new one, so that recent gains decide."""
    untested_share: float = 0.15
    """The share of the gains that improvers are credited with before anything has gained."""
