"""`woodroofe list`: the environments, the agents, and what each takes."""

import inspect
from importlib.metadata import EntryPoint

import pandas as pd

from woodroofe_gym.core import covariates
from woodroofe_gym.core.dynamics import NOISE_LAWS
from woodroofe_gym.core.observations import OBSERVERS
from woodroofe_gym.datasets.random_tables import RANDOM_TABLE_ID
from woodroofe_gym.harness.loading.specs import registered_agents
from woodroofe_gym.harness.report.table_words import words_for
from woodroofe_gym.harness.report.terminal import paragraph, text_table
from woodroofe_gym.harness.report.wording import Row, model_name
from woodroofe_gym.registration import ENVIRONMENTS, VARIANTS, problem_of

_KEYWORDS = {
    "horizon": "The number of steps.",
    "theta, theta_std": "Each episode draws theta from N(theta, theta_std^2).",
    "drift": "After each step, theta moves by a normal draw with this standard deviation.",
    "fold": "From 0 to 1. It bends the response to X: 0 is X, 0.5 is 2 |X| - 1, and 1 is -X.",
    "drift, fold": "Each also takes a list, such as [0,0.1], from which each episode draws.",
    "sigma": "The standard deviation of the noise.",
    "covariates": f"{', '.join(covariates.NAMES)}, or a list such as [-1,0,2].",
    "outcomes": "A number for each of the covariates. For a CSV file, use --table.",
    "order": "How a table's rows are drawn: resample, shuffle or given.",
    "split, parts": "The part of a table to play: train, validation, test or auto; and each row's.",
    "alpha": "The exponent of margin covariates.",
    "noise": f"{', '.join(NOISE_LAWS)}.",
    "observation": f"{', '.join(OBSERVERS)}.",
}
_RL = (
    "RL agents take mode=online|pretrained, observation=KIND, steps=N|full, weights=FILE|shipped, "
    "settings=tuned|sb3, signal=reward|regret, and any single setting, such as learning_rate=1e-3."
)


def print_catalogue() -> None:
    keywords = {env: problem_of(env).keywords() for env in (*ENVIRONMENTS, *VARIANTS)}
    environments = pd.DataFrame(
        [
            (
                env,
                words_for({"keywords": k}).covariates_name(),
                model_name(k),
                str(k["horizon"]),
                k["observation"],
            )
            for env, k in keywords.items()
        ],
        columns=["environment", "covariates", "model", "horizon", "observation"],
    )
    random = RANDOM_TABLE_ID, "random tables", "for training", "100-1200", "posterior"
    environments.loc[len(environments)] = list(random)
    settable = pd.DataFrame(list(_KEYWORDS.items()), columns=["--set", "about"])
    agents = pd.DataFrame(
        [(name, *_describe(point)) for name, point in sorted(registered_agents().items())],
        columns=["agent", "parameters", "about"],
    )
    print("".join(map(text_table, (environments, settable, agents))) + paragraph(_RL), end="")


def _covariates(keywords: Row) -> str:
    return words_for({"keywords": keywords}).covariates_name()


def _describe(point: EntryPoint) -> tuple[str, str]:
    try:
        agent = point.load()
        parameters = inspect.signature(agent).parameters.values()
    except Exception as error:  # One broken plug-in must not hide the rest.
        return "", f"Cannot be loaded: {error}"
    named = [_with_default(each) for each in parameters if each.kind is not each.VAR_KEYWORD]
    return ", ".join(named), (inspect.getdoc(agent) or "").partition("\n")[0]


def _with_default(parameter: inspect.Parameter) -> str:
    default = parameter.default
    if default is None or default is parameter.empty:
        return parameter.name
    return (
        f"{parameter.name}={default:.3g}"
        if isinstance(default, float)
        else f"{parameter.name}={default}"
    )
