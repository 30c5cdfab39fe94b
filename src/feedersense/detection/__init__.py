"""The statistics: forecasts, hypotheses, their errors, and the detector."""
