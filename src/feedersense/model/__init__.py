"""The paper's statistics: assumptions, forecasts, areas, hypotheses and their errors."""
