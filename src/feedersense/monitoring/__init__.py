"""The monitor's statistics. Nothing here reads a file, a database or the machine's clock.

A reading passes through three folders. docs/monitor-method.md has the equations.

- `model/` says what each zone should draw. That is a load profile, plus a factor that is common to
  the feeder, plus an autoregressive deviation. A Kalman filter follows each area's deviation.
- `evidence/` says how likely the last few readings are, with some devices open. Each kind of
  evidence is one term in one file, and `terms.py` adds them up.
- `decision/` tries each outage and each start, which is a windowed CUSUM. It raises an event when
  the evidence passes a threshold.

`training.py` starts the model and the thresholds from a history.

Evidence is in nats: it is the natural logarithm of a likelihood ratio. A *channel* is a sensor's
total, or one of its three phases. Functions that are marked `inner`, `in_place` or `jitable` are
compiled by Numba; see `model/jit.py`.

Choose a constant on the development weeks of `benchmarks/real_loads.py` and `benchmarks/field.py`,
and never on the held-out weeks. Keep a rule only if it earns half a point there, or if a test shows
that an ordinary input needs it.
"""
