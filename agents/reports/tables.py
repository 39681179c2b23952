"""One table of text, written for a terminal, Markdown or LaTeX."""

import re
from collections.abc import Iterable
from dataclasses import dataclass

from hyperplane_env.support.text import number, printable

_UNLIMITED_WIDTH = 10_000  # Rich would cut figures short to fit a narrow terminal, which can wrap instead.
_LATEX = {
    **{mark: "\\" + mark for mark in "&%$#_{}"},
    # Without braces, LaTeX would read these as arguments of the line break that ends the row before.
    **{mark: "{" + mark + "}" for mark in "[]*"},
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
    return "".join(_LATEX.get(character, character) for character in printable(text))


def _markdown_line(texts: Iterable[str]) -> str:
    return f"| {' | '.join(texts)} |\n"


def _latex_line(row: list[str]) -> str:
    return " & ".join(map(_latex, row)) + r" \\"


@dataclass(frozen=True)
class Table:
    header: list[str]
    rows: list[list[str]]
    names: int = 1
    """How many columns, from the left, hold names and not figures. They are aligned to the left."""

    def without_empty_columns(self) -> "Table":
        if not self.rows:
            return self
        blanks = ("", number(None))

        def is_kept(column: int) -> bool:
            return column < self.names or any(row[column] not in blanks for row in self.rows)

        kept = [column for column in range(len(self.header)) if is_kept(column)]
        header = [self.header[column] for column in kept]
        rows = [[row[column] for column in kept] for row in self.rows]
        return Table(header, rows, self.names)

    def terminal(self) -> str:
        from rich import box, table
        from rich.console import Console
        from rich.text import Text

        drawn = table.Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False)
        for column, title in enumerate(self.header):
            drawn.add_column(Text(printable(title)), justify="left" if column < self.names else "right")
        for row in self.rows:
            drawn.add_row(*(Text(printable(text)) for text in row))
        console = Console(width=_UNLIMITED_WIDTH)
        with console.capture() as captured:
            console.print(drawn)
        return "\n".join(line.rstrip() for line in captured.get().splitlines())

    def markdown(self) -> str:
        alignments = ["---" if column < self.names else "---:" for column in range(len(self.header))]
        lines = [_markdown_line(map(_markdown, self.header)), _markdown_line(alignments)]
        lines += [_markdown_line(map(_markdown, row)) for row in self.rows]
        return "".join(lines)

    def latex(self) -> str:
        alignments = "".join("l" if column < self.names else "r" for column in range(len(self.header)))
        lines = [
            rf"\begin{{tabular}}{{{alignments}}}",
            r"\hline",
            _latex_line(self.header),
            r"\hline",
            *map(_latex_line, self.rows),
            r"\hline",
            r"\end{tabular}",
        ]
        return "\n".join(lines) + "\n"
