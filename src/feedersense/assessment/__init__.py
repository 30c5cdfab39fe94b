"""How well some sensors do: stated errors, and the backtest."""
