"""What a chain of cases says about the weather's effect on outages, and the profiles that are made of it."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from datetime import timedelta

import numpy as np

from firmgrid.io.case.container import Container
from firmgrid.io.case.profiles import add_profile
from firmgrid.io.case.rows import read_rows
from firmgrid.io.case.settings import SETTINGS_FILE, Settings
from firmgrid.io.case.weather_outages.schema import WEATHER_TABLES
from firmgrid.model.columns import Table
from firmgrid.model.errors import InputError
from firmgrid.model.findings import Findings
from firmgrid.model.profiles import Profiles
from firmgrid.model.quantities import FloatArray
from firmgrid.model.tables import Row, Tables, Timeline, profile_key
from firmgrid.model.weather_years import WeatherYear, step_weights, weight_fault
from firmgrid.resources.outage_weather import for_rates


@dataclass
class GivenWeather:
    """A derived case's key replaces the same key of its base, and its table the whole of its base's."""

    label: str = SETTINGS_FILE  # of the last settings that name a temperature
    temperatures: dict[str | None, str] = field(default_factory=dict)  # profiles by area; under None, the case's own
    temperature_unit: str | None = None
    rates: str | None = None
    rows: dict[Table, list[Row]] = field(default_factory=dict)

    def take_settings(self, settings: Settings, label: str) -> None:
        named: dict[str | None, str] = dict(settings.area_temperature_profiles.items())
        if settings.temperature_profile:
            named[None] = settings.temperature_profile
        if named:
            self.temperatures, self.label = self.temperatures | named, label
        self.temperature_unit = settings.temperature_unit or self.temperature_unit
        self.rates = settings.outage_rates or self.rates

    def take_tables(self, files: Container, findings: Findings) -> None:
        for table in WEATHER_TABLES:
            with findings.going_on():
                if sheet := files.sheet(table, findings):
                    self.rows[table] = read_rows(sheet, table, findings)

    def temperature_units(self) -> dict[str, str]:
        """The unit of each series of temperatures, by `profile_key`."""
        if self.temperatures and not self.temperature_unit:
            raise InputError(f'{self.label}: the temperatures need a unit. Write temperature_unit = "C" or "F".')
        return dict.fromkeys(map(profile_key, self.temperatures.values()), self.temperature_unit or "")


class ProfileMaker:
    """Adds factors on the mild-weather rates to a case's tables, as profiles on the rates that the case gives."""

    def __init__(self, given: GivenWeather, file: str, tables: Tables) -> None:
        if not given.rates:
            raise InputError(
                f"{file}: its factors need to know what the case's failure rates are. In {SETTINGS_FILE}, write "
                'outage_rates = "mean" if they are means over all weather, or "mild" if they hold where a factor is 1.'
            )
        self._rates, self._file, self._tables = given.rates, file, tables
        bare = Profiles()
        tables.timeline = timeline = tables.timeline or Timeline(bare.start, timedelta(hours=1), bare.steps)
        self.steps = Profiles((), np.empty((timeline.steps, 0)), timeline.start, timeline.step_h)
        weights = {year: row["weight"] for year, row in tables.weather_years.items()}
        years = () if weight_fault(weights, self.steps) else tuple(map(WeatherYear._make, weights.items()))
        self._weights = step_weights(years, self.steps)  # a fault in them is reported with the other checks

    def failure_factors(self, factors: FloatArray) -> FloatArray:
        try:
            return for_rates(factors, self._rates, self._weights)
        except InputError as error:
            raise InputError(f"{self._file}: {error}") from None

    def give(self, table: Table, rows: Iterable[Row], column: str, name: str, factors: FloatArray) -> None:
        """Make a profile, and name it in a column of some rows. One that is 1 throughout would change nothing."""
        if (rows := list(rows)) and not np.allclose(factors, 1, rtol=0, atol=1e-12):
            name = add_profile(self._tables, name, self._file, [0] * len(factors), factors)
            for row in rows:
                self._tables.set_cells(table, row["name"], **{column: name})

    @property
    def meaning_of_rates(self) -> str:
        if self._rates == "mild":
            return "The case's failure rates are those at a factor of 1."
        period = f"these {self.steps.period_h:,g} h, and not a year" if self.steps.is_part_year else "the whole period"
        return f"The case's failure rates are the means over {period}."
