"""The units that a raw series may be in."""

POWER = ("pu", "%", "W", "kW", "MW", "GW", "kWh", "MWh", "GWh")
SPEED_MS = {"m/s": 1.0, "km/h": 1 / 3.6, "mph": 0.44704, "knots": 1852 / 3600}
IRRADIANCE_WM2 = {"W/m2": 1.0, "kW/m2": 1000.0}
TEMPERATURE_C = {"°C": (0.0, 1.0), "K": (273.15, 1.0), "°F": (32.0, 5 / 9)}
"""Each scale's reading at 0 °C, and its degree in °C."""
UNITS = (*POWER, *SPEED_MS, *IRRADIANCE_WM2)
"""Those that the key `unit` takes."""

_UNUSED = ("atm", "hPa", "mbar", "degrees")
_NAMES = {unit.casefold(): unit for unit in (*UNITS, *TEMPERATURE_C, *_UNUSED)}
_NAMES |= {"p.u.": "pu", "c": "°C", "degc": "°C", "degf": "°F", "kph": "km/h", "kts": "knots"}


def unit_named(mark: str) -> str | None:
    """The unit that a file or a key spells in this way."""
    return _NAMES.get(mark.casefold().replace("m^2", "m2").replace("m²", "m2"))
