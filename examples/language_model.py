"""Let a language model play short episodes, and grade it beside a few built-in agents.

    python examples/language_model.py [--model NAME] [--episodes N] [--log FILE]

That needs `pip install transformers`. For any other model, call `main` with a function from chat
messages to text. Each move is logged at once, so a run that is stopped goes on where it was, and
no call is paid for twice. Give each model a log of its own.
"""

import argparse
import json
import math
import re
from collections.abc import Callable
from pathlib import Path
from typing import Any

import gymnasium as gym
import pandas as pd

import woodroofe_gym
from woodroofe_agents import BayesMyopic, BayesOptimal, Random, Thompson

Chat = Callable[[list[dict[str, str]]], str]
Move = dict[str, Any]

ENV, HORIZON = "WoodroofeExplore-v0", 20
RULES = f"""You play a game of {HORIZON} steps. Earn as much as you can in total.
A hidden number theta is drawn once, and is normal with mean 1 and standard deviation 1.
At each step you see a new X, drawn uniformly from -1 to 1, and choose an arm.
Arm 0 pays exactly 0, and shows nothing.
Arm 1 pays X - theta + noise. The noise is new at each step, and normal with mean 0 and standard \
deviation 1."""


def prompt(history: list[Move], x: float) -> list[dict[str, str]]:
    pulls = [f"X = {m['x']:.2f} paid {m['reward']:.2f}" for m in history if m["action"] == 1]
    question = (
        f"Your pulls of arm 1 so far: {'; '.join(pulls) or 'none'}.\n"
        f"This is step {len(history) + 1}, and X = {x:.2f}. "
        'Which arm do you choose? Start with "I choose arm".'
    )
    return [{"role": "system", "content": RULES}, {"role": "user", "content": question}]


def arm_of(reply: str) -> int | None:
    """Return the arm that a reply names, or None if it names neither or both."""
    named = set(re.findall(r"\barm ([01])\b", reply, re.I))
    named |= set(re.findall(r"^\W*([01])\W*$", reply.replace("-", "minus")))
    return int(named.pop()) if len(named) == 1 else None


def play_model(chat: Chat, log: Path, episodes: int) -> None:
    """Play the moves that the log lacks. A reply that names no arm counts as arm 0."""
    log.parent.mkdir(parents=True, exist_ok=True)
    log.touch()
    logged = [json.loads(line) for line in log.read_text().splitlines()]
    env = gym.make(ENV, horizon=HORIZON)
    for seed in range(episodes):
        history = [move for move in logged if move["seed"] == seed]
        observation, _ = env.reset(seed=seed)
        for move in history:
            observation, *_ = env.step(move["action"])
        while len(history) < HORIZON:
            x = float(observation[0])
            reply = chat(prompt(history, x))
            action = arm_of(reply) or 0
            observation, reward, *_ = env.step(action)
            history.append({"run": seed, "seed": seed, "x": x, "action": action, "reward": reward})
            with log.open("a") as file:
                file.write(json.dumps(history[-1] | {"reply": reply}) + "\n")


def play_agent(build: Callable[[], Any], seeds: list[int]) -> pd.DataFrame:
    env: Any = gym.make(ENV, horizon=HORIZON)
    moves = []
    for seed in seeds:
        agent, (observation, _) = build(), env.reset(seed=seed)
        agent.start(env.unwrapped.facts())
        for _ in range(HORIZON):
            action = agent.act(observation)
            upcoming, reward, *_ = env.step(action)
            agent.update(observation, action, reward)
            moves.append((seed, seed, observation[0], int(action), reward))
            observation = upcoming
    return pd.DataFrame(moves, columns=["run", "seed", "x", "action", "reward"])


def main(chat: Chat, log: Path, episodes: int) -> None:
    play_model(chat, log, episodes)
    grades = woodroofe_gym.grade(log, ENV, keywords={"horizon": HORIZON})
    print(grades)
    unclear = sum(arm_of(reply) is None for reply in grades.moves.reply)
    print(f"{unclear} of {len(grades.moves)} replies named no arm, and were played as arm 0.")
    print(f"{grades.moves.action.sum()} moves pulled arm 1.\n\nRatios on the same episodes:")
    scores = {"the language model": grades.score}
    for build in (BayesOptimal, Thompson, BayesMyopic, Random):
        moves = play_agent(build, grades.moves.seed.unique().tolist())
        scores[build.__name__] = woodroofe_gym.grade(
            moves, ENV, keywords={"horizon": HORIZON}
        ).score
    for name, score in sorted(scores.items(), key=lambda each: each[1].ratio):
        interval = f"[{score.ratio_low:.2f}, {score.ratio_high:.2f}]"
        print(f"{name:20}{score.ratio:6.2f}", "" if math.isnan(score.ratio_high) else interval)


def local_model(name: str) -> Chat:
    from transformers import AutoModelForCausalLM, AutoTokenizer

    tokenizer = AutoTokenizer.from_pretrained(name)
    model = AutoModelForCausalLM.from_pretrained(name, dtype="float32")

    def chat(messages: list[dict[str, str]]) -> str:
        inputs = tokenizer.apply_chat_template(
            messages, add_generation_prompt=True, return_dict=True, return_tensors="pt"
        )
        tokens = model.generate(**inputs, max_new_tokens=10, do_sample=False)[0]
        return str(
            tokenizer.decode(tokens[len(inputs["input_ids"][0]) :], skip_special_tokens=True)
        )

    return chat


if __name__ == "__main__":
    parser = argparse.ArgumentParser(
        description="Grade a language model from the Hugging Face hub."
    )
    parser.add_argument("--model", default="HuggingFaceTB/SmolLM2-135M-Instruct")
    parser.add_argument("--episodes", type=int, default=8)
    parser.add_argument("--log", type=Path, help="By default, results/MODEL.jsonl.")
    given = parser.parse_args()
    log = given.log or Path("results", f"{Path(given.model).name}.jsonl")
    main(local_model(given.model), log, given.episodes)
