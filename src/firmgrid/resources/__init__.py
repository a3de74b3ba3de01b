"""Plain functions on arrays that turn weather and history into profiles and multistate models.

The names in `__all__` are public. Each is imported on first use, because some compile kernels.
"""

from typing import TYPE_CHECKING

from firmgrid.lazy import on_first_use

if TYPE_CHECKING:
    from firmgrid.resources.arma import fit_arma as fit_arma
    from firmgrid.resources.clustering import cluster as cluster
    from firmgrid.resources.csp import csp_daily_share as csp_daily_share
    from firmgrid.resources.csp import csp_stored_share as csp_stored_share
    from firmgrid.resources.dependence import draw as draw
    from firmgrid.resources.dependence import fit_correlations as fit_correlations
    from firmgrid.resources.dependence import implied_moments as implied_moments
    from firmgrid.resources.dependence import persistence_h as persistence_h
    from firmgrid.resources.distributions import park_distribution as park_distribution
    from firmgrid.resources.distributions import weibull_from_bins as weibull_from_bins
    from firmgrid.resources.distributions import weibull_from_mean as weibull_from_mean
    from firmgrid.resources.distributions import weibull_from_moments as weibull_from_moments
    from firmgrid.resources.markov import fit_markov as fit_markov
    from firmgrid.resources.outage_weather import storm_profile as storm_profile
    from firmgrid.resources.outage_weather import temperature_profile as temperature_profile
    from firmgrid.resources.pv import cell_temperature as cell_temperature
    from firmgrid.resources.pv import pv_plant as pv_plant
    from firmgrid.resources.pv import pv_share as pv_share
    from firmgrid.resources.pv import tilted_pv_share as tilted_pv_share
    from firmgrid.resources.pv import with_rooftop as with_rooftop
    from firmgrid.resources.speed_fits import fit_distributions as fit_distributions
    from firmgrid.resources.speed_fits import fit_weibull as fit_weibull
    from firmgrid.resources.tables import reduced as reduced
    from firmgrid.resources.tables import table_from_distribution as table_from_distribution
    from firmgrid.resources.tables import table_from_series as table_from_series
    from firmgrid.resources.tables import with_turbine_outages as with_turbine_outages
    from firmgrid.resources.turbines import hub_speed as hub_speed
    from firmgrid.resources.turbines import power_curve as power_curve
    from firmgrid.resources.turbines import tabulated_curve as tabulated_curve
    from firmgrid.resources.turbines import turbine_notes as turbine_notes
    from firmgrid.resources.turbines import turbine_points as turbine_points

_HOMES = {
    "fit_arma": "arma",
    "cluster": "clustering",
    "csp_daily_share": "csp",
    "csp_stored_share": "csp",
    "draw": "dependence",
    "fit_correlations": "dependence",
    "implied_moments": "dependence",
    "persistence_h": "dependence",
    "park_distribution": "distributions",
    "weibull_from_bins": "distributions",
    "weibull_from_mean": "distributions",
    "weibull_from_moments": "distributions",
    "fit_markov": "markov",
    "storm_profile": "outage_weather",
    "temperature_profile": "outage_weather",
    "cell_temperature": "pv",
    "pv_plant": "pv",
    "pv_share": "pv",
    "tilted_pv_share": "pv",
    "with_rooftop": "pv",
    "fit_distributions": "speed_fits",
    "fit_weibull": "speed_fits",
    "reduced": "tables",
    "table_from_distribution": "tables",
    "table_from_series": "tables",
    "with_turbine_outages": "tables",
    "hub_speed": "turbines",
    "power_curve": "turbines",
    "tabulated_curve": "turbines",
    "turbine_notes": "turbines",
    "turbine_points": "turbines",
}
__all__ = list(_HOMES)
__getattr__ = on_first_use(__name__, _HOMES)


def __dir__() -> list[str]:
    return __all__
