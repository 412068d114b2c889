"""The command for teachers."""

from typing import Annotated

import typer

import woodroofe_gym
from woodroofe_gym.cli import options
from woodroofe_gym.cli.commands import app, examples
from woodroofe_gym.utils.parsing import parse_pairs


@app.command(
    epilog=examples("mark submissions --env WoodroofeDrift-v0 --time-limit 60 --out marks")
)
def mark(
    folder: Annotated[str, typer.Argument(metavar="FOLDER", help="The hand-ins.")],
    env: options.Env = "WoodroofeMeta-v0",
    keywords: options.Keywords = None,
    runs: options.Runs = None,
    seed: options.Seed = 0,
    time_limit: options.TimeLimit = None,
    workers: options.Workers = None,
    out: options.Out = None,
    overwrite: options.Overwrite = False,
) -> int:
    """Mark a class's hand-ins, with a feedback page for each.

    Each entry of FOLDER is one hand-in: a Python file, a notebook, a zip or a folder. The time
    limit is 300 seconds unless you give one. Run the command again to add a late hand-in.
    """
    study = woodroofe_gym.mark(
        folder,
        env,
        keywords=parse_pairs(keywords or ()),
        runs=runs,
        seed=seed,
        time_limit=time_limit,
        workers=workers,
        out=out,
        overwrite=overwrite,
    )
    print(study)
    print(f"Marks: {study.folder / 'marks.csv'}")
    print(f"Pages to hand back: {study.folder / 'feedback'}")
    print(f"Report: {study.folder / 'report.html'}")
    return 1 if study.failures else 0
