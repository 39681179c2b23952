"""One table of text, written for a terminal, Markdown or LaTeX."""

import re
from dataclasses import dataclass

from hyperplane_env.support.text import number, printable

_LATEX = {
    **{mark: "\\" + mark for mark in "&%$#_{}"},
    **{mark: f"{{{mark}}}" for mark in "[]*"},  # which would otherwise attach to the previous row's end
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "±": r"$\pm$",
}


def _markdown(text: str) -> str:
    text = printable(text).replace("&", "&amp;").replace("<", "&lt;").replace(">", "&gt;")
    return re.sub(r"[\\`*_\[\]|~$]", r"\\\g<0>", text)


def _latex(text: str) -> str:
    return "".join(_LATEX.get(c, c) for c in printable(text))


@dataclass(frozen=True)
class Table:
    header: list[str]
    rows: list[list[str]]
    names: int = 1  # how many columns, from the left, hold names rather than figures

    def without_empty_columns(self) -> "Table":
        blank = ("", number(None))
        columns = range(len(self.header))
        kept = [at for at in columns if at < self.names or any(row[at] not in blank for row in self.rows)]
        header, *rows = ([row[at] for at in kept] for row in (self.header, *self.rows))
        return Table(header, rows, self.names) if self.rows else self

    def terminal(self) -> str:
        from rich import box, table
        from rich.console import Console
        from rich.text import Text

        drawn = table.Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False)
        for column, title in enumerate(self.header):
            drawn.add_column(Text(printable(title)), justify="left" if column < self.names else "right")
        for row in self.rows:
            drawn.add_row(*(Text(printable(cell)) for cell in row))
        console = Console(width=10_000)  # a narrow terminal may wrap a line, but never cuts a figure
        with console.capture() as captured:
            console.print(drawn)
        return "\n".join(line.rstrip() for line in captured.get().splitlines())

    def markdown(self) -> str:
        rule = ["---" if column < self.names else "---:" for column in range(len(self.header))]
        header, *rows = ([_markdown(cell) for cell in row] for row in (self.header, *self.rows))
        return "".join(f"| {' | '.join(row)} |\n" for row in (header, rule, *rows))

    def latex(self) -> str:
        header, *rows = (" & ".join(map(_latex, row)) + r" \\" for row in (self.header, *self.rows))
        columns = "l" * self.names + "r" * (len(self.header) - self.names)
        body = [r"\hline", header, r"\hline", *rows, r"\hline"]
        lines = [rf"\begin{{tabular}}{{{columns}}}", *body, r"\end{tabular}"]
        return "\n".join(lines) + "\n"
