"""The commands. Each is a thin layer over a function, and imports it only when it runs."""

import sys
from collections.abc import Callable
from typing import TYPE_CHECKING, Annotated, Any, TypeVar

import typer

import woodroofe_gym
from woodroofe_gym.cli import options
from woodroofe_gym.cli.table_options import with_table
from woodroofe_gym.utils.parsing import parse_pairs

if TYPE_CHECKING:
    from woodroofe_gym import Comparison, Study

T = TypeVar("T")


def examples(*commands: str) -> str:
    return "\b\nExamples:\n" + "\n".join(f"  woodroofe {command}" for command in commands)


app = typer.Typer(
    help="Woodroofe's one-armed bandit with a covariate: RL against bandit policies.",
    epilog=examples("demo", "compare --agent myopic --agent my_agent.py:MyAgent", "list"),
    add_completion=False,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"], "token_normalize_func": str.lower},
)


def _show_version(wanted: bool) -> None:
    if wanted:
        print(woodroofe_gym.__version__)
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, help="Show the version and exit.")
    ] = False,
) -> None:
    pass


@app.command(epilog=examples("demo", "demo --out demo"))
def demo(out: options.Out = None, overwrite: options.Overwrite = False) -> int:
    """Write a first report in seconds, from the shipped weights."""
    agents = ["bayes-optimal", "ppo:weights=shipped", "recurrent-ppo:weights=shipped"]
    agents += ["thompson", "nearly-myopic", "bayes-myopic"]
    return _show(woodroofe_gym.compare("WoodroofeExplore-v0", agents, out=out, overwrite=overwrite))


@app.command(
    epilog=examples(
        "compare",
        "compare --env Woodroofe-v0 --set horizon=400",
        "compare --agent forced-sampling:q=1/6 --agent adaptive --runs 1e5",
        "compare --agent my_agent.py:MyAgent --agent ppo:weights=shipped",
        "compare --agent submissions/ --time-limit 60",
        "compare --table loans.csv --outcome status --payoff repaid=1 --payoff defaulted=-5",
        "compare --table loans.csv --outcome profit --order shuffle --split auto",
    )
)
def compare(
    context: typer.Context,
    env: options.Env = "WoodroofeMeta-v0",
    keywords: options.Keywords = None,
    table: options.Table = None,
    outcome: options.Outcome = None,
    payoffs: options.Payoffs = None,
    drop: options.Drop = None,
    keep: options.Keep = None,
    categorical: options.Categorical = None,
    order: options.Order = None,
    split: options.Split = None,
    parts: options.Parts = None,
    agents: options.Agents = None,
    runs: options.Runs = None,
    seed: options.Seed = 0,
    train_seeds: options.TrainSeeds = 3,
    discount: options.Discount = 1.0,
    time_limit: options.TimeLimit = None,
    workers: options.Workers = None,
    scheduler: options.Scheduler = None,
    out: options.Out = None,
    overwrite: options.Overwrite = False,
) -> int:
    """Play agents on the same episodes, and write a report.

    By default the built-in policies meet PPO, A2C and DQN on 2000 episodes, of which online
    learners play the first 50. A table gets the agents that play rows. It gets fewer episodes if it
    is wide, or if each row is shown once. An interrupted comparison goes on when you run it again.
    """
    return _show(_call(woodroofe_gym.compare, locals()))


@app.command(
    epilog=examples(
        "sweep --set horizon=250 --over theta=-1:1:21 --agent thompson --agent minimax",
        "sweep --env WoodroofeMeta-v0 --over fold=0:1:9",
        "sweep --env WoodroofeMeta-v0 --over sigma=0.5,1,2 --agent my_agent.py:MyAgent",
    )
)
def sweep(
    context: typer.Context,
    over: options.Over,
    env: options.Env = "Woodroofe-v0",
    keywords: options.Keywords = None,
    table: options.Table = None,
    outcome: options.Outcome = None,
    payoffs: options.Payoffs = None,
    drop: options.Drop = None,
    keep: options.Keep = None,
    categorical: options.Categorical = None,
    order: options.Order = None,
    split: options.Split = None,
    parts: options.Parts = None,
    agents: options.Agents = None,
    runs: options.Runs = None,
    seed: options.Seed = 0,
    train_seeds: options.TrainSeeds = 3,
    discount: options.Discount = 1.0,
    time_limit: options.TimeLimit = None,
    workers: options.Workers = None,
    scheduler: options.Scheduler = None,
    out: options.Out = None,
    overwrite: options.Overwrite = False,
) -> int:
    """Rank agents by their worst case over one keyword.

    Each value is a comparison, on the same episode seeds.
    """
    given = locals().copy()
    from woodroofe_gym.studies.sweep import parse_over

    if len(over) > 1:
        raise woodroofe_gym.SettingError("--over is given twice: a sweep takes one keyword")
    return _show(_call(woodroofe_gym.sweep, given | {"over": parse_over(over[0])}))


@app.command(
    epilog=examples(
        "train --agent ppo:steps=2e6 --env WoodroofeExplore-v0 --out ppo.npz",
        "compare --agent ppo:weights=ppo.npz --env WoodroofeExplore-v0",
    )
)
def train(
    context: typer.Context,
    agent: Annotated[str, typer.Option(metavar="SPEC", help="An RL agent.")] = "ppo",
    out: Annotated[str, typer.Option(metavar="FILE", help="The weights file.")] = "weights.npz",
    env: options.Env = "WoodroofeMeta-v0",
    keywords: options.Keywords = None,
    table: options.Table = None,
    outcome: options.Outcome = None,
    payoffs: options.Payoffs = None,
    drop: options.Drop = None,
    keep: options.Keep = None,
    categorical: options.Categorical = None,
    order: options.Order = None,
    split: options.Split = None,
    parts: options.Parts = None,
    seed: options.Seed = 0,
    train_seeds: options.TrainSeeds = 1,
    workers: options.Workers = None,
    scheduler: options.Scheduler = None,
    overwrite: options.Overwrite = False,
) -> int:
    """Train an RL agent, and save its weights.

    Of several training seeds, the best on validation episodes is saved.
    """
    if context.get_parameter_source("agent").name == "DEFAULT":  # type: ignore[union-attr]
        agent += ":mode=pretrained" if table else ""  # On a table, ppo alone learns online.
    comparison = _call(woodroofe_gym.train, locals())
    status = _show(comparison)
    if not status:
        print(f"Weights: {out}")
    return status


@app.command(
    epilog=examples(
        "grade moves.csv",
        "grade moves.jsonl --env WoodroofeExplore-v0 --set horizon=30 --out graded.csv",
    )
)
def grade(
    log: Annotated[str, typer.Argument(metavar="LOG", help="A CSV, JSON Lines or JSON file.")],
    env: options.Env = "WoodroofeMeta-v0",
    keywords: options.Keywords = None,
    out: Annotated[str | None, typer.Option(metavar="FILE", help="Write the graded moves.")] = None,
    overwrite: options.OverwriteFile = False,
) -> int:
    """Grade moves that were played anywhere, and score them.

    The log has the columns run, x, action and reward, and may have step and seed.
    """
    from woodroofe_gym.logs.move_logs import graded_file, write_moves

    path = None if out is None else graded_file(out, log, overwrite)
    grades = woodroofe_gym.grade(log, env, keywords=parse_pairs(keywords or ()))
    print(grades)
    if path:
        write_moves(path, grades.moves)
        print(f"Graded moves: {path}")
    return 0 if grades.finished else 1


@app.command(epilog=examples("reproduce", "reproduce --runs 20_000 --out paper"))
def reproduce(
    runs: options.StudyRuns = 500,
    seed: options.Seed = 0,
    workers: options.Workers = None,
    scheduler: options.Scheduler = None,
    out: options.Out = None,
    overwrite: options.Overwrite = False,
) -> int:
    """Rerun the paper's experiment, and check each claim."""
    return _show(_call(woodroofe_gym.reproduce, locals() | {"progress": True}))


@app.command(epilog=examples("rates", "rates --runs 200 --horizon 1e4"))
def rates(
    runs: options.StudyRuns = 4000,
    horizon: options.Horizon = 100_000,
    seed: options.Seed = 0,
    workers: options.Workers = None,
    scheduler: options.Scheduler = None,
    out: options.Out = None,
    overwrite: options.Overwrite = False,
) -> int:
    """Show how the margin sets the growth of regret."""
    return _show(_call(woodroofe_gym.rates, locals()))


@app.command(
    epilog=examples(
        "leaderboard",
        "leaderboard --agent my_agent.py:MyAgent --out board",
        "leaderboard --agent my_agent.py:MyAgent --track Meta --track Drift",
    )
)
def leaderboard(
    agents: options.Agents = None,
    tracks: options.Tracks = None,
    replay: Annotated[
        bool, typer.Option("--replay", help="Play the built-in agents again as well.")
    ] = False,
    time_limit: options.TimeLimit = None,
    workers: options.Workers = None,
    scheduler: options.Scheduler = None,
    out: options.Out = None,
    overwrite: options.Overwrite = False,
) -> int:
    """Place your agents in the published standings."""
    return _show(_call(woodroofe_gym.leaderboard, locals()))


@app.command(
    epilog=examples(
        "play",
        "play --seed 65",
        "play --env WoodroofeDrift-v0 --set horizon=50",
        "play --html game.html",
    )
)
def play(
    env: options.Env = "WoodroofeMeta-v0",
    keywords: options.Keywords = None,
    seed: options.GameSeed = None,
    html: Annotated[
        str | None, typer.Option(metavar="FILE", help="Write the game as one offline web page.")
    ] = None,
    overwrite: options.OverwriteFile = False,
) -> None:
    """Play an episode yourself, then see your grades and how the agents did.

    The episode is a random one of 30 steps, unless you give --seed or --set horizon.
    """
    from woodroofe_gym.teaching.game import page, rules, terminal

    if overwrite and html is None:
        raise woodroofe_gym.SettingError("--overwrite needs --html: nothing else is written")
    game = rules.Game(env, parse_pairs(keywords or ()))
    if html is None:
        terminal.play_in_terminal(game, seed)
    else:
        seeds = page.write_page(game, seed, html, overwrite)
        print(f"Game: {html}, with the episodes of seeds {seeds[0]} to {seeds[-1]}")


@app.command("list")
def list_() -> None:
    """List the environments, the agents and their parameters."""
    from woodroofe_gym.cli.catalogue import print_catalogue

    print_catalogue()


@app.command(
    epilog=examples("mark submissions --env WoodroofeDrift-v0 --time-limit 60 --out marks")
)
def mark(
    context: typer.Context,
    folder: Annotated[str, typer.Argument(metavar="FOLDER", help="The hand-ins, or their zip.")],
    env: options.Env = "WoodroofeMeta-v0",
    keywords: options.Keywords = None,
    table: options.Table = None,
    outcome: options.Outcome = None,
    payoffs: options.Payoffs = None,
    drop: options.Drop = None,
    keep: options.Keep = None,
    categorical: options.Categorical = None,
    order: options.Order = None,
    split: options.Split = None,
    parts: options.Parts = None,
    runs: options.Runs = None,
    seed: options.Seed = 0,
    time_limit: options.TimeLimit = None,
    workers: options.Workers = None,
    out: options.Out = None,
    overwrite: options.Overwrite = False,
    platform: Annotated[
        str | None,
        typer.Option(
            metavar="NAME",
            help="canvas, moodle, blackboard, gradescope or none. By default, the names tell.",
        ),
    ] = None,
) -> int:
    """Mark a class's hand-ins, with a feedback page for each.

    FOLDER may be a download from Canvas, Moodle, Blackboard or Gradescope. Otherwise each of its
    entries is one hand-in: a Python file, a notebook, a zip or a folder. Its agent is the one that
    it gives to woodroofe_gym.hand_in. The time limit is 300 seconds unless you give one. Run the
    command again to add a late hand-in.
    """
    study = _call(woodroofe_gym.mark, locals())
    print(study)
    print(f"Marks: {study.folder / 'marks.csv'}")
    print(f"Pages to hand back: {study.folder / 'feedback'}")
    print(f"Report: {study.folder / 'report.html'}")
    return 1 if study.failures else 0


@app.command(epilog=examples("check starter.py --env WoodroofeDrift-v0 --time-limit 60"))
def check(
    context: typer.Context,
    hand_in: Annotated[
        str, typer.Argument(metavar="HAND_IN", help="A Python file, a notebook, a zip or a folder.")
    ],
    env: options.Env = "WoodroofeMeta-v0",
    keywords: options.Keywords = None,
    table: options.Table = None,
    outcome: options.Outcome = None,
    payoffs: options.Payoffs = None,
    drop: options.Drop = None,
    keep: options.Keep = None,
    categorical: options.Categorical = None,
    order: options.Order = None,
    split: options.Split = None,
    parts: options.Parts = None,
    runs: options.Runs = None,
    time_limit: options.TimeLimit = None,
) -> int:
    """Show what `mark` will do with your hand-in, on practice episodes.

    Only HAND_IN is read, so give the folder or the zip if your agent needs other files. The exit
    status is 1 if there would be no mark.
    """
    given = locals().copy()
    # Only now, so that --help stays quick.
    from woodroofe_gym.teaching.marking import play, practice

    found, text, log = _call(practice.check, given)
    if found.status == play.FAILED:
        print(log, file=sys.stderr)
    print(text, end="")
    return 0 if found.status == play.MARKED else 1


def _call(function: Callable[..., T], given: dict[str, Any]) -> T:
    """Call a function with a command's options, which have the names of its arguments."""
    arguments = {name: value for name, value in given.items() if value is not None}
    if "keywords" in arguments:
        arguments["keywords"] = parse_pairs(arguments["keywords"])
    return function(**with_table(arguments))


def _show(result: "Comparison | Study") -> int:
    print(result)
    print(f"Report: {result.folder / 'report.html'}")
    for label, failure in result.failures.items():  # The output may be going to a file.
        if not (sys.stdout.isatty() and sys.stderr.isatty()):
            print(f"woodroofe: agent {label!r} failed at {failure}", file=sys.stderr)
    return 1 if result.failures else 0
