"""The rating rule beside snem2000's ratings: python -m tools.australia.check_ratings DATA"""

import tempfile
from pathlib import Path

import click
import pandas as pd

import firmgrid as fg
from firmgrid.model.quantities import BASE_MVA
from tools.australia.lines import CURRENT_A, X_OHM_PER_KM, rating_mw

_SHORTEST_KM, _LONG_KM = 2, 160


def comparison(folder: Path) -> pd.DataFrame:
    """Both ratings, by voltage and length. snem2000 gives no lengths, so they are reckoned from its reactances."""
    with tempfile.TemporaryDirectory() as scratch:
        case = Path(scratch, "snem")
        fg.convert(folder / "network/snem2000.m.gz", case)
        kv, lines = pd.read_csv(case / "buses.csv", index_col="name").kv, pd.read_csv(case / "branches.csv")
    lines["kv"] = lines.from_bus.map(kv)
    lines["km"] = lines.x_pu * lines.kv**2 / BASE_MVA / X_OHM_PER_KM
    lines = lines[lines.kv.eq(lines.to_bus.map(kv)) & lines.kv.isin(CURRENT_A) & lines.km.gt(_SHORTEST_KM)]
    rule_mw = [rating_mw(int(line.kv), line.x_pu) for line in lines.itertuples()]
    lines = lines.assign(rule_mw=rule_mw, ratio=rule_mw / lines.rating_mw, is_long=lines.km > _LONG_KM)
    return lines.groupby(["is_long", "kv"]).agg(
        lines=("ratio", "size"),
        rule_mw=("rule_mw", "median"),
        snem_mw=("rating_mw", "median"),
        ratio=("ratio", "median"),
        within_20_percent=("ratio", lambda ratios: ratios.between(0.8, 1.2).mean()),
    )


@click.command()
@click.argument("data", type=click.Path(exists=True, file_okay=False, path_type=Path))
def main(data: Path) -> None:
    """Compare the rating rule with snem2000, which is in DATA. Figures are medians, and a long line is over 160 km."""
    click.echo(comparison(data).round(2).to_string())


if __name__ == "__main__":
    main()
