"""The options that commands share. Numbers go through `parse_value`, so 1e5 and 1/12 are read."""

from typing import Annotated, Any

import typer

from woodroofe_gym.utils.parsing import parse_value


def _number(name: str, metavar: str, text: str) -> Any:
    return typer.Option(name, metavar=metavar, help=text, parser=lambda v: parse_value(str(v)))


Env = Annotated[str, typer.Option("--env", metavar="ID", help="See `woodroofe list`.")]
Keywords = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="KEY=VALUE", help="An environment keyword. Repeat for more."),
]
Table = Annotated[
    str | None,
    typer.Option(
        "--table", metavar="FILE", help="Play the rows of a CSV, xlsx, Parquet, Stata or ARFF file."
    ),
]
Outcome = Annotated[
    str | None,
    typer.Option("--outcome", metavar="COLUMN", help="The table's column that a pull pays."),
]
Payoffs = Annotated[
    list[str] | None,
    typer.Option(
        "--payoff",
        metavar="LABEL=NUMBER",
        help="What an outcome's label pays. Repeat for more.",
    ),
]
Drop = Annotated[
    list[str] | None,
    typer.Option("--drop", metavar="COLUMN", help="A column to leave out. Repeat for more."),
]
Keep = Annotated[
    list[str] | None,
    typer.Option(
        "--keep", metavar="COLUMN", help="A covariate; all others are left out. Repeat for more."
    ),
]
Categorical = Annotated[
    list[str] | None,
    typer.Option(
        "--categorical", metavar="COLUMN", help="A column that holds codes. Repeat for more."
    ),
]
Order = Annotated[
    str | None,
    typer.Option(
        "--order",
        metavar="ORDER",
        help="How a table's rows are drawn: resample (the default), shuffle or given.",
    ),
]
Split = Annotated[
    str | None,
    typer.Option(
        "--split",
        metavar="PART",
        help="The table's rows to play: train, validation, test, or auto to let each use choose.",
    ),
]
Parts = Annotated[
    str | None,
    typer.Option(
        "--parts",
        metavar="COLUMN",
        help="The table's column that says train, validation or test. It implies --split auto.",
    ),
]
Agents = Annotated[
    list[str] | None,
    typer.Option(
        "--agent",
        metavar="SPEC",
        help="name, name:key=value,key=value, package.module:Class, path/to/file.py:Class, or a "
        "folder with an agent in each file. Repeat for more.",
    ),
]
Over = Annotated[
    list[str],
    typer.Option(
        "--over", metavar="KEY=VALUES", help="theta=-1:1:21, fold=0:1:9 or sigma=0.5,1,2."
    ),
]
Tracks = Annotated[
    list[str] | None,
    typer.Option(
        "--track",
        metavar="NAME",
        help="Play only this track, such as Meta or worst-case. Repeat for more.",
    ),
]
Runs = Annotated[int | None, _number("--runs", "N", "Episodes for each agent.")]
StudyRuns = Annotated[int, _number("--runs", "N", "Episodes for each setting.")]
Seed = Annotated[int, _number("--seed", "S", "Selects the episodes.")]
GameSeed = Annotated[int | None, _number("--seed", "S", "Selects the episode.")]
TrainSeeds = Annotated[int, _number("--train-seeds", "K", "Trainings of each RL agent.")]
Discount = Annotated[float, _number("--discount", "RHO", "Step t counts RHO^(t-1) times.")]
TimeLimit = Annotated[
    float | None, _number("--time-limit", "SECONDS", "The most that each agent of yours may take.")
]
Horizon = Annotated[int, _number("--horizon", "N", "The longest horizon.")]
Workers = Annotated[
    int | None, _number("--workers", "N", "Local processes. By default, up to 8 for heavy work.")
]
Scheduler = Annotated[
    str | None, typer.Option("--scheduler", metavar="ADDRESS", help="Run on this Dask cluster.")
]
Out = Annotated[
    str | None, typer.Option("--out", metavar="DIR", help="By default, a new folder in results/.")
]
Overwrite = Annotated[bool, typer.Option("--overwrite", help="Replace earlier results.")]
OverwriteFile = Annotated[bool, typer.Option("--overwrite", help="Replace that file.")]
