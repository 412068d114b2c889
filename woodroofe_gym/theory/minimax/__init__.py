"""The least possible worst-case regret over a range of theta, and the policy that attains it."""
