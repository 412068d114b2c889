"""The `ansi` frame. It is plain ASCII, so any terminal or log can show it."""

from woodroofe_gym.rendering.scene import Scene

_ROWS = 10


def draw_text(scene: Scene) -> str:
    lines = [scene.headline(), "    step  covariate  arm  observed  withheld"]
    for step in list(scene.steps)[-_ROWS:]:
        payoff = f"{step.payoff:+.2f}"
        observed, withheld = (payoff, "") if step.pull else ("0", payoff)
        line = f"{step.number:8}{step.covariate:+11.2f}{step.pull:5d}{observed:>10}{withheld:>10}"
        lines.append(f"{line}  inferior" if step.inferior else line.rstrip())
    if scene.played < scene.horizon:
        lines.append(f"{scene.played + 1:8}{scene.upcoming:+11.2f}    ?")
    return "\n".join(lines) + "\n"
