"""The weights file: a NumPy .npz of float32 arrays, with JSON under `about`. Nothing is pickled."""

import io
import json
import zlib
from dataclasses import dataclass
from pathlib import Path
from typing import Any
from zipfile import BadZipFile

import numpy as np

from woodroofe_agents.rl.options import ALGORITHMS, Settings, checked
from woodroofe_agents.rl.settings import theta_range_of
from woodroofe_gym import SettingError
from woodroofe_gym.agent import OBSERVATION_SIZES, Float32s, checks

FORMAT_VERSION = 1
SHIPPED = Path(__file__).parent / "shipped"
SHIPPED_NAMES = ("meta", "explore", "drift", "fold", "mixed", "adversarial", "tables")
_MAX_COLUMNS = 10_000  # So that a damaged file cannot ask for a huge network.
_DAMAGE = AttributeError, EOFError, KeyError, TypeError, ValueError, BadZipFile, zlib.error


@dataclass(frozen=True)
class Weights:
    algorithm: str
    settings: Settings
    trained_on: dict[str, Any]  # Environment keywords, `observation` among them.
    steps: int
    seed: int
    train_seed: int
    arrays: dict[str, Float32s]
    adversary: list[float] | None = None  # Its probability of each theta, when these were saved.

    @property
    def columns(self) -> int | None:
        """The number of covariates that it needs, or None if it plays any table."""
        return _columns_of(self.trained_on)

    @property
    def observation_size(self) -> int:
        kind = self.trained_on["observation"]
        rows_shown = 2 if kind == "history" else 1
        return OBSERVATION_SIZES[kind] + rows_shown * ((self.columns or 1) - 1)

    def to_bytes(self) -> bytes:
        about = {"format_version": FORMAT_VERSION, **vars(self)}
        if self.adversary is None:
            del about["adversary"]
        entries: dict[str, Any] = dict(about.pop("arrays"))
        entries["about"] = np.frombuffer(json.dumps(about).encode(), np.uint8)
        file = io.BytesIO()
        np.savez_compressed(file, **entries)
        return file.getvalue()

    @classmethod
    def from_bytes(cls, content: bytes) -> "Weights":
        try:
            with np.lib.npyio.NpzFile(io.BytesIO(content), allow_pickle=False) as file:
                if "policy.pth" in file:
                    raise SettingError(
                        "this is an SB3 archive, and loading one can run code. If you trust it, "
                        "load it in a file of your own and enter that: --agent my_file.py:model"
                    )
                arrays = dict(file)
            about = json.loads(arrays.pop("about").tobytes())
            if about["format_version"] != FORMAT_VERSION:
                raise SettingError(
                    f"weights format {about['format_version']} needs a newer woodroofe-gym"
                )
            algorithm = checks.choice("algorithm", about["algorithm"], ALGORITHMS)
            checks.choice("observation", about["trained_on"]["observation"], OBSERVATION_SIZES)
            for name in ("theta", "theta_std"):
                checks.real(name, about["trained_on"][name])
            _columns_of(about["trained_on"])
            if not all(np.isfinite(array).all() for array in arrays.values()):
                raise SettingError("the weights hold values that are not finite")
            counts = [checks.whole(key, about[key], 0) for key in ("steps", "seed", "train_seed")]
            settings = checked(algorithm, about["settings"])
            theta_range_of(settings)
        except SettingError:
            raise
        except _DAMAGE as error:
            raise SettingError(f"not a weights file of `woodroofe train` ({error})") from error
        steps, seed, train_seed = counts
        trained_on, adversary = about["trained_on"], about.get("adversary")
        return cls(algorithm, settings, trained_on, steps, seed, train_seed, arrays, adversary)


def _columns_of(trained_on: dict[str, Any]) -> int | None:
    if trained_on["observation"] == "posterior":
        return None
    if "outcomes" not in trained_on:
        return 1
    return checks.whole("columns", trained_on["covariates"]["columns"], 1, _MAX_COLUMNS)
