"""All 44 rows of the paper with its preset. It takes about an hour.

Finished cells in results/paper are reused.
"""

import os
from pathlib import Path

from common import verdict

from agents.studies.paper import reproduce
from agents.studies.study import Study


def paper():
    rows = reproduce(Study(Path("results/paper"), os.cpu_count(), progress=True), range(1, 7), {})["rows"]
    worst = max(abs(row["pgw_avg"] / row["paper_pgw_avg"] - 1) for row in rows)
    verdict("pGW average against the paper's, worst graph", f"{worst:.3%}", "0.1%", worst <= 1e-3)
    above = sum(row["agent_avg"] > row["pgw_avg"] for row in rows)
    verdict("rows with the agent's average above pGW's", above, "44", above == 44)
    level = sum(row["agent_avg"] >= row["paper_agent_avg"] for row in rows)
    verdict("rows with the agent's average at least the paper's", level, "40", level >= 40)
    ahead = sum(row["agent_best"] > row["pgw_equal_budget"] for row in rows)
    print(f"The agent's best is above pGW at equal budget on {ahead} of {len(rows)} rows.")


if __name__ == "__main__":
    paper()
