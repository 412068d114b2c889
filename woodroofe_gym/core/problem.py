"""One instance of the bandit problem: its keywords, and the option that sets an episode's theta."""

import dataclasses
import itertools
import operator
import warnings
from collections.abc import Collection, Mapping, Sequence, Set
from dataclasses import dataclass
from functools import lru_cache, partial
from typing import TYPE_CHECKING, Any, ClassVar, Self, TypeAlias

import numpy as np

from woodroofe_gym.core.covariates import CovariateLaw, Resampled, covariate_law
from woodroofe_gym.core.dynamics import NOISE_LAWS
from woodroofe_gym.core.model import Model
from woodroofe_gym.core.observations import OBSERVERS, Observer
from woodroofe_gym.core.posterior import Prior
from woodroofe_gym.core.seeding import Stream
from woodroofe_gym.utils import checks
from woodroofe_gym.utils.arrays import Bools, Floats, Ints
from woodroofe_gym.utils.checks import SettingError

MAX_HORIZON = 10_000_000
MAX_MODELS = 30  # Each is solved on its own, and all their solutions are kept in memory.
MAX_SCALE = 10_000  # Keeps rewards and estimates far inside the bounds of the observation space.

DEFAULTS: dict[str, Any] = {
    "horizon": 1000,
    "theta": 0.0,
    "theta_std": 0.0,
    "sigma": 1.0,
    "covariates": "uniform",
    "alpha": None,
    "noise": "normal",
    "observation": "covariate",
    "drift": 0.0,
    "fold": 0.0,
    "outcomes": None,
    "order": "resample",
    "split": None,
    "parts": None,
}
# An episode's *model* is these two. Each is a number, or a tuple from which each episode draws one.
MODEL_KEYWORDS = ("drift", "fold")
NumberOrTuple: TypeAlias = Any


class KeywordError(checks.SettingError, TypeError):
    """Has the type and words of Python's own: TorchRL tries keywords, and looks for those."""


@dataclass(frozen=True)
class Problem:
    """Everything that defines an episode, but for its seed. `TableProblem` adds a table.

    Its fields are the environment's keywords, so `vars(problem)` builds the same problem again.
    """

    is_table: ClassVar[bool] = False
    hidden_data: ClassVar[tuple[str, ...]] = ()  # The keywords that a scored agent may not read.

    horizon: int
    theta: float
    theta_std: float
    sigma: float
    covariates: CovariateLaw
    noise: str
    observation: str
    drift: NumberOrTuple = 0.0
    fold: NumberOrTuple = 0.0

    def __post_init__(self) -> None:
        if len(self.models) > MAX_MODELS:
            raise checks.SettingError(
                f"drift and fold make {len(self.models):,} models, and the limit is {MAX_MODELS}"
            )
        self._check_covariates()

    def _check_covariates(self) -> None:
        if self.observation == "posterior":
            raise SettingError(
                "the posterior observation needs a table: use covariate, history or summary"
            )
        if self.fold:
            low, high = self.covariates.support()
            if low < -1 or high > 1:
                raise checks.SettingError(
                    f"fold needs covariates within [-1, 1], and these reach from {low:.9g} to "
                    f"{high:.9g}"
                )

    @classmethod
    def from_keywords(cls, keywords: Mapping[str, Any]) -> Self:
        """Check the keywords. `problem_from` takes those of a table as well."""
        given = DEFAULTS | tidy_keywords(keywords)
        return cls(
            **cls._covariate_fields(given),
            horizon=checks.whole("horizon", given["horizon"], 1, MAX_HORIZON),
            theta=checks.real("theta", given["theta"], -MAX_SCALE, MAX_SCALE),
            theta_std=checks.real("theta_std", given["theta_std"], 0, MAX_SCALE),
            sigma=checks.real("sigma", given["sigma"], 0, MAX_SCALE),
            noise=checks.choice("noise", given["noise"], NOISE_LAWS),
            observation=checks.choice("observation", given["observation"], OBSERVERS),
            drift=_number_or_tuple("drift", given["drift"], MAX_SCALE),
            fold=_number_or_tuple("fold", given["fold"], 1),
        )

    @classmethod
    def _covariate_fields(cls, given: Mapping[str, Any]) -> dict[str, Any]:
        for name in ("order", "split", "parts"):
            if checks.spelling(str(given[name])) != checks.spelling(str(DEFAULTS[name])):
                raise SettingError(f"{name} applies only to a table, and this problem has none")
        return {"covariates": covariate_law(given["covariates"], given["alpha"])}

    @property
    def prior(self) -> Prior | None:
        """None where theta is fixed: a prior with no spread would be theta itself."""
        return Prior(self.theta, self.theta_std) if self.theta_std > 0 else None

    @property
    def is_mixed(self) -> bool:
        return isinstance(self.drift, tuple) or isinstance(self.fold, tuple)

    @property
    def models(self) -> tuple[Model, ...]:
        """The models that an episode may have, all equally likely."""
        return _folded_models(as_tuple(self.drift), as_tuple(self.fold))

    @property
    def model(self) -> Model:
        """The model of a problem that has only one."""
        (model,) = self.models
        return model

    def of_model(self, model: Model) -> "Problem":
        """Return the problem in which every episode has this model."""
        drift, fold = model.pair
        return dataclasses.replace(self, drift=drift, fold=fold)

    @property
    def law(self) -> CovariateLaw:
        """The law that the steps draw from. On a table, it is that of the part that is played."""
        return self.covariates

    @property
    def part(self) -> str | None:
        """The name of the rows that are played, or None unless a table is split."""
        return None

    def for_stream(self, stream: Stream) -> Self:
        """Return the problem that training, validation or evaluation plays."""
        return self

    def draw_orders(self, deviates: Floats) -> Ints | None:
        """Draw the rows of each episode at once. None means that each step draws its own."""
        return None

    def observer(self, shape: tuple[int, ...] = ()) -> Observer:
        return OBSERVERS[self.observation].build(self.horizon, self.covariates, shape)

    def keywords(self) -> dict[str, Any]:
        """Return the keywords as JSON values."""
        keywords = vars(self) | self.covariates.keywords()
        for name in MODEL_KEYWORDS:
            if isinstance(keywords[name], tuple):
                keywords[name] = list(keywords[name])
            elif keywords[name] == 0:  # Left out, so that other problems keep their stored keys.
                del keywords[name]
        return keywords

    def training_record(self, most_rows: int | None = None) -> dict[str, Any]:
        """Describe a training on this problem in JSON values, to keep with its weights."""
        return self.keywords()

    def is_like(self, training: Mapping[str, Any]) -> bool:
        """Tell whether that training had this kind of response: a table's, or a formula's."""
        return ("outcomes" in training) == self.is_table

    def theta_told_in(self, training: Mapping[str, Any]) -> bool:
        """Tell whether that training gave theta away, by keeping it at one value."""
        return bool(training["theta_std"] == 0)

    def parts_met_in(self, training: Mapping[str, Any]) -> frozenset[str | None]:
        """Find each value of `part` under which a row of that training would be played."""
        return frozenset()

    def encoding_changes(self, training: Mapping[str, Any]) -> list[str]:
        """Warn where a column means something else here than it did in that training."""
        return []

    def scale_warnings(self) -> list[str]:
        """Warn of columns on which a penalised regression would do badly."""
        return []

    def attributes(self) -> dict[str, Any]:
        """Return the keywords as an environment shows them."""
        return DEFAULTS | self.keywords()

    def public_keywords(self) -> dict[str, Any]:
        """Return the keywords that a scored agent may see."""
        keywords = self.keywords()
        if isinstance(keywords["covariates"], dict):  # It only describes a distribution or a table.
            keywords["covariates"] = self.covariates
        if self.prior is None:  # Otherwise it is the mean of the prior, which is public.
            del keywords["theta"]
        return keywords

    def data_names(self) -> dict[str, str]:
        """Give a short name to each keyword whose value is data."""
        if isinstance(self.covariates, Resampled):
            return {"covariates": f"<{len(self.covariates.values):,} values>"}
        return {}

    def facts_for_manifest(self) -> dict[str, Any]:
        """Return what a report needs beyond the keywords, as JSON values."""
        return {}

    def stored_arrays(self) -> dict[str, dict[str, Any]]:
        """Return the data to keep with results: the arrays of each file, by the file's name."""
        return {}

    def yardsticks(self) -> dict[str, Bools]:
        """Return the rules that never learn, each as the rows at which it pulls."""
        return {}

    def why_unsolved(self, floor: str, solved: Collection[str]) -> str | None:
        """Why a solver that handles only the keywords `solved` has no `floor` here, if so.

        Every other keyword must have its default. So a new one has no floor until it is named.
        """
        for name, value in vars(self).items():
            if name not in solved and value != DEFAULTS[name]:
                default = DEFAULTS[name]
                needed = f"{default} {name}" if isinstance(default, str) else f"{name} = {default}"
                return f"{floor} is known for {needed} only"
        return None


def as_tuple(value: NumberOrTuple) -> tuple[float, ...]:
    return value if isinstance(value, tuple) else (value,)


@lru_cache  # Each reset of a mixed problem asks for them.
def _folded_models(drifts: tuple[float, ...], folds: tuple[float, ...]) -> tuple[Model, ...]:
    return tuple(Model.of_pair(drift, fold) for drift in drifts for fold in folds)


def _number_or_tuple(name: str, value: Any, high: float) -> NumberOrTuple:
    """Check a drift or a fold. A list of one value is that value."""
    if isinstance(value, str | Mapping | Set):
        raise SettingError(f"{name} must be a number, or a list such as [0,0.1], got {value!r:.80}")
    if not np.iterable(value):
        return checks.real(name, value, 0, high)
    values = tuple(checks.real(name, v, 0, high) for v in itertools.islice(value, MAX_MODELS + 1))
    if not 1 <= len(values) <= MAX_MODELS:
        got = "more" if values else "an empty one"
        raise SettingError(f"a list for {name} takes 1 to {MAX_MODELS} values, got {got}")
    if repeated := [each for each in values if values.count(each) > 1]:
        raise SettingError(f"the list for {name} holds {repeated[0]:g} twice: give each value once")
    return values if len(values) > 1 else values[0]


def tidy_keywords(keywords: Mapping[str, Any]) -> dict[str, Any]:
    """Spell each keyword as `DEFAULTS` does, and refuse unknown and repeated ones."""
    if not isinstance(keywords, Mapping):
        raise checks.SettingError(f"keywords must be a dict, got {keywords!r:.80}")
    checks.distinct(keywords)
    try:
        return {checks.choice("keyword argument", k, DEFAULTS): v for k, v in keywords.items()}
    except checks.SettingError as error:
        raise KeywordError(str(error).replace("unknown", "unexpected", 1)) from None


class FixedKeywords:
    """Shows an env's keywords as attributes, and refuses new values, which would do nothing."""

    _problem: Problem

    if TYPE_CHECKING:  # The properties are added below.

        def __getattr__(self, name: str) -> Any: ...

    def _drift_and_fold(self) -> Any:
        """Return those of the present episode, or an array of each."""
        raise NotImplementedError

    def _keyword(self, name: str) -> Any:
        keywords = self._problem.attributes()
        if self._problem.is_mixed:
            keywords |= dict(zip(MODEL_KEYWORDS, self._drift_and_fold(), strict=True))
        return (keywords | vars(self)).get(name)

    def _set_keyword(self, value: Any, name: str) -> None:
        if type(self).__module__.startswith("woodroofe_gym."):
            raise AttributeError(f"{name} is fixed: pass {name}=... when you make the environment")
        vars(self)[name] = value  # A user's subclass may have a use of its own for the name.


for _name in DEFAULTS.keys() - {"theta"}:
    _read = operator.methodcaller("_keyword", _name)
    setattr(FixedKeywords, _name, property(_read, partial(FixedKeywords._set_keyword, name=_name)))


def reset_options(options: object, known: Sequence[str]) -> dict[str, Any]:
    """Return the `known` options of `reset`. Others only warn: they may be meant for a wrapper."""
    if options is None:
        return {}
    if not isinstance(options, Mapping):
        raise SettingError(f"options must be a dict such as {{'theta': 0.5}}, got {options!r:.80}")
    checks.distinct(options)
    found = {}
    for name, value in options.items():
        try:
            found[checks.choice("reset option", name, known)] = value
        except SettingError as error:
            warnings.warn(f"ignored: {error}", stacklevel=3)
    return found


def as_theta(value: object) -> float:
    if isinstance(value, np.ndarray) and value.size == 1 and not np.ma.is_masked(value):
        value = value.item()
    return checks.real("theta", value, -MAX_SCALE, MAX_SCALE)


def as_thetas(values: Any, envs: int) -> Floats:
    """Check one theta for all envs, or one for each."""
    if isinstance(values, str) or not np.iterable(values):
        return np.full(envs, as_theta(values))
    thetas = np.array([as_theta(value) for value in values])
    if len(thetas) != envs or isinstance(values, Mapping | set):
        raise SettingError(f"theta must be a number, or a list of {envs}, got {values!r:.80}")
    return thetas
