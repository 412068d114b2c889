"""The commands for teachers and their students."""

import sys
from pathlib import Path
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
    folder: Annotated[str, typer.Argument(metavar="FOLDER", help="The hand-ins, or their zip.")],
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

    FOLDER may be a download from Canvas, Moodle, Blackboard or Gradescope. Otherwise each of its
    entries is one hand-in: a Python file, a notebook, a zip or a folder. The time limit is 300
    seconds unless you give one. Run the command again to add a late hand-in.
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


@app.command(epilog=examples("check starter.py --env WoodroofeDrift-v0 --time-limit 60"))
def check(
    hand_in: Annotated[
        str, typer.Argument(metavar="HAND_IN", help="A Python file, a notebook, a zip or a folder.")
    ],
    env: options.Env = "WoodroofeMeta-v0",
    keywords: options.Keywords = None,
    runs: options.Runs = None,
    time_limit: options.TimeLimit = None,
) -> int:
    """Show what `mark` will do with your hand-in, on practice episodes.

    Only HAND_IN is read, so give the folder or the zip if your agent needs other files. The exit
    status is 1 if there would be no mark.
    """
    # Only now, so that --help stays quick.
    from woodroofe_gym.studies.marking import play, report, run

    marker = play.Marker.of(env, parse_pairs(keywords or ()), runs, 0, time_limit)
    found, log = run.check(Path(hand_in).expanduser(), marker)
    if found.status == play.FAILED:
        print(log, file=sys.stderr)
    print(report.check_text(found, marker), end="")
    return 0 if found.status == play.MARKED else 1
