"""Days in which some agents bid by a rule or plan on a forecast. No equilibrium is sought."""
