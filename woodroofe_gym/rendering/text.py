"""The `ansi` frame. It is plain ASCII, so any terminal or log can show it."""

from woodroofe_gym.rendering.scene import Scene

_ROWS = 10


def draw_text(scene: Scene) -> str:
    lines = [scene.headline(), "    step  covariate" + _hidden(scene, "response", "theta")]
    lines[-1] += "  arm  observed  withheld"
    for step in list(scene.steps)[-_ROWS:]:
        payoff = f"{step.payoff:+.2f}"
        observed, withheld = (payoff, "") if step.pull else ("0", payoff)
        line = _offer(scene, step.number, step.covariate, step.theta)
        line += f"{step.pull:5d}{observed:>10}{withheld:>10}"
        lines.append(f"{line}  inferior" if step.inferior else line.rstrip())
    if scene.played < scene.horizon:
        lines.append(_offer(scene, scene.played + 1, scene.upcoming, scene.theta) + "    ?")
    return "\n".join(lines) + "\n"


def _offer(scene: Scene, number: int, covariate: float, theta: float) -> str:
    hidden = _hidden(scene, f"{scene.response(covariate):+.2f}", f"{theta:+.2f}")
    return f"{number:8}{covariate:+11.2f}{hidden}"


def _hidden(scene: Scene, response: str, theta: str) -> str:
    """The columns that only a fold and a drift need."""
    columns = ""
    if scene.fold:
        columns += f"{response:>10}"
    if scene.drifts:
        columns += f"{theta:>10}"
    return columns
