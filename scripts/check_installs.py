"""Installs the committed project as users do, each way in a clean venv outside the checkout.

    python scripts/check_installs.py [wheel] [sdist] [git] [lowest] [python3.13] [python3.14]

The first three run `woodroofe compare`. "lowest" takes the oldest dependencies that
pyproject.toml allows, and runs the tests. A named Python, which must be on the PATH, gets the
install without torch, and runs the tests that need none.
"""

import subprocess
import sys
import tempfile
import tomllib
from pathlib import Path

ROOT = Path(__file__).parent.parent.resolve()
TOOLS = "Scripts" if sys.platform == "win32" else "bin"
CASES = ("wheel", "sdist", "git", "lowest", "python3.13", "python3.14")
WITHOUT_TORCH = [
    "test_without_torch.py",
    "harness/execution/test_own_processes.py::test_a_class_is_marked_whatever_its_files_do",
    "harness/isolation/test_copies.py",
    "harness/play/test_grading.py",
    "harness/play/test_independence.py",
    "teaching/marking/test_mark.py",
    "teaching/marking/test_hand_in.py",
    "agents/test_threshold.py",
    "core",
]
COMPARE = "compare --agent myopic --agent recurrent-ppo:weights=shipped --agent a2c:steps=1e5"


def run(*command: str | Path, folder: Path) -> None:
    subprocess.run(command, cwd=folder, check=True)


def lowest_versions() -> list[str]:
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    declared = project["dependencies"] + project["optional-dependencies"]["dev"]
    return [each.replace(">=", "==") for each in declared if ">=" in each]


def check(case: str, folder: Path) -> None:
    clone, tools = folder / "clone", folder / "venv" / TOOLS
    run("git", "clone", "-q", ROOT, clone, folder=folder)
    run(case if case.startswith("python") else sys.executable, "-m", "venv", "venv", folder=folder)
    install = tools / "pip", "install", "-q", "-c", ROOT / "constraints.txt"
    if case.startswith("python"):
        run(*install, "-r", "requirements-without-torch.txt", "pytest", "hypothesis", folder=clone)
        run(*install, "--no-deps", ".", folder=clone)
        run(tools / "pytest", "-q", *(f"tests/{each}" for each in WITHOUT_TORCH), folder=clone)
        return
    if case == "lowest":
        run(*install, "-e", ".[dev]", *lowest_versions(), folder=clone)
        run(tools / "pytest", "-q", "-n", "2", "--dist", "worksteal", folder=clone)
        return
    source: str | Path = f"git+{ROOT.as_uri()}"
    if case != "git":
        run(sys.executable, "-m", "build", f"--{case}", "--outdir", "dist", clone, folder=folder)
        (source,) = (folder / "dist").iterdir()
    run(*install, source, folder=folder)
    run(tools / "woodroofe", *COMPARE.split(), folder=folder)


if __name__ == "__main__":
    for name in sys.argv[1:] or CASES:
        if name not in CASES and not name.startswith("python"):
            raise SystemExit(f"unknown case {name!r}; choices: {', '.join(CASES)}")
        with tempfile.TemporaryDirectory() as temporary:
            check(name, Path(temporary))
        print(f"{name}: passed", flush=True)
