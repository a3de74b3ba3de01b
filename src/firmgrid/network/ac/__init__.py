"""The least shed under AC power flow, by a compiled interior-point method that falls back on the Pyomo model."""
