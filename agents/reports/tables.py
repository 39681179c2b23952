"""One table of text, written for a terminal, Markdown or LaTeX."""

from dataclasses import dataclass

from agents import text


def number(value: float | None, decimals: int = 0) -> str:
    """A cut or a bound, with at least `decimals` decimals unless it is an int, and more if it is small."""
    if value is None:
        return ""
    if isinstance(value, int):
        return str(value)
    return (
        f"{value:.{decimals}f}"
        if decimals and 100 <= abs(value) < 1e15
        else f"{value:.{6 if decimals else 12}g}"
    )


def percent(share: float | None) -> str:
    return "" if share is None else f"{100 * share:.3f}%"


@dataclass(frozen=True)
class Table:
    header: list[str]
    rows: list[list[str]]
    names: int = 1  # how many columns, from the left, hold names rather than figures

    def terminal(self) -> str:
        from rich import box, table
        from rich.console import Console
        from rich.text import Text

        drawn = table.Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False)
        for column, title in enumerate(self.header):
            drawn.add_column(Text(text.printable(title)), justify="left" if column < self.names else "right")
        for row in self.rows:
            drawn.add_row(*(Text(text.printable(cell)) for cell in row))
        console = Console(width=10_000)  # a narrow terminal may wrap a line, but never cuts a figure
        with console.capture() as captured:
            console.print(drawn)
        return "\n".join(line.rstrip() for line in captured.get().splitlines())

    def markdown(self) -> str:
        rule = ["---" if column < self.names else "---:" for column in range(len(self.header))]
        header, *rows = ([text.markdown(cell) for cell in row] for row in (self.header, *self.rows))
        return "".join(f"| {' | '.join(row)} |\n" for row in (header, rule, *rows))

    def latex(self) -> str:
        header, *rows = (" & ".join(map(text.latex, row)) + r" \\" for row in (self.header, *self.rows))
        columns = "l" * self.names + "r" * (len(self.header) - self.names)
        lines = [
            rf"\begin{{tabular}}{{{columns}}}",
            r"\hline",
            header,
            r"\hline",
            *rows,
            r"\hline",
            r"\end{tabular}",
        ]
        return "\n".join(lines) + "\n"
