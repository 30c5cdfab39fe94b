"""Histories and forecasts of metered loads: joining, resampling, summing and inspecting them."""
