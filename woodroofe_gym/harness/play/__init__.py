"""The two play loops, and the scores that they keep."""
