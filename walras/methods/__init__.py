"""The ways of reaching an equilibrium. Each yields once a round."""
