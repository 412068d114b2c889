"""The paper's own experiment, and the growth rates that its theorems speak of."""
