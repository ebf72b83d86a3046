"""What every section is given: a scratch folder, the options, and the way to publish a table."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path

from pages import DOCS, table_lines, write_rows, write_table

PERFORMANCE, SCALING, README = DOCS / "performance.md", DOCS / "scaling.md", DOCS.parent / "README.md"
Row = Sequence[str]


@dataclass(frozen=True)
class Bench:
    folder: Path
    against: Path | None = None
    """The folder of another installed ecobasin."""
    trial: bool = False

    def runs(self, count: int) -> int:
        return max(count // 256, 64) if self.trial else count

    def seconds(self, limit: float) -> float:
        return limit / 10 if self.trial else limit

    def table(self, page: Path, name: str, header: Row, rows: Iterable[Row], *, shared: bool = False) -> None:
        """In a `shared` table, other sections' rows are kept."""
        if self.trial:
            print("", *table_lines(header, rows), sep="\n", flush=True)
        elif shared:
            write_rows(page, name, header, rows)
        else:
            write_table(page, name, table_lines(header, rows))

    def compare(self, work: str, ours: float, theirs: float) -> None:
        """Print two times. The docs describe one version, so they do not get this."""
        times = f"{ours:.2f} s against {theirs:.2f} s"
        print(f"\n{work}: {ratio(theirs / ours)} times as fast as {self.against} ({times})", flush=True)


def ratio(value: float) -> str:
    return f"{value:,.0f}" if value >= 100 else f"{value:.1f}" if value >= 2 else f"{value:#.3g}"
