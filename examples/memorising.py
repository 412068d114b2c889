"""RL that is pretrained on one theta memorises it. Move theta, and it fails."""

import woodroofe_gym

ENV, SHORT = "Woodroofe-v0", {"horizon": 250}
POLICIES = ["nearly-myopic", "forced-sampling"]

learner = "ppo:mode=pretrained,steps=300000"
trained = woodroofe_gym.compare(ENV, [learner], keywords=SHORT, train_seeds=1, workers=1)
agents = {"ppo trained at theta = 0": f"ppo:weights={trained.best_weights(learner)}"}
agents |= {name: name for name in POLICIES}

for theta in (0.0, 0.6, -0.6):
    summary = woodroofe_gym.compare(ENV, agents, keywords=SHORT | {"theta": theta}).summary
    print(f"\ntheta = {theta}")
    print(summary[["agent", "regret", "regret_low", "regret_high", "saw_theta"]].round(2))
