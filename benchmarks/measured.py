"""Score sklgvar's defaults, the F-test and PCMCI on measured data with known graphs.

    python -m benchmarks.measured FOLDER

FOLDER holds FAMILY/NAME.csv and FAMILY/NAME.truth.csv (see benchmarks/data.py). Edges are counted
over a family's files together. The peers' results are kept and reused; sklgvar always runs afresh.
"""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path

from benchmarks.comparison import Problem, compare, make_parser
from benchmarks.data import read_family

FAMILIES = ("plants", "pairs", "runoff", "rivers")
# Rows in a day or in a year, where a file has such a cycle. Only the prepared peers are told.
PERIODS = {
    "pairs/48": 24,
    "pairs/49": 365.25,
    "pairs/69": 288,
    "pairs/77": 365.25,
    "pairs/81": 365.25,
}


def main(argv: Sequence[str] | None = None) -> None:
    """Print the table."""
    parser = make_parser("measured", __doc__)
    parser.add_argument("folder", type=Path, metavar="FOLDER")
    parser.add_argument("--families", nargs="+", default=FAMILIES, help="subfolders to score")
    args = parser.parse_args(argv)
    try:
        families = {
            family: [
                Problem(X, truth, PERIODS.get(f"{family}/{name}"))
                for name, (X, truth) in read_family(args.folder / family).items()
            ]
            for family in args.families
        }
    except FileNotFoundError as error:
        parser.error(str(error))
    print(compare(families, args.methods, args.output).to_string())


if __name__ == "__main__":
    main()
