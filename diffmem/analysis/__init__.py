"""From the equilibrium and its derivatives to sensitivities and reliability."""
