"""The sources, assumptions and notes that go in each case's case.toml."""

INDICATIVE = (
    "This case is indicative, and is not an operator's model. Its line ratings and outage rates are assumed, and it "
    "is for DC flows only. `firmgrid check` lists its sources and assumptions."
)
SOURCES = (
    "Xenophon and Hill 2018, Scientific Data 5:180203 (CC BY 4.0): topology, reactances, demand shares and running "
    "costs. Sites are merged, spurs lumped, and Musselroe's corridor and some farms' leads added",
    "Heidari, Amos and Geth 2023, snem2000 (CSIRO, CC BY 4.0): R/X by voltage, and the check of the rating rule",
    "AEMO (any use with attribution): the 2013 register of units; outage rates and the value of lost load from the "
    "2024 ISP inputs; demand and modelled wind and PV of 2008 and 2010; rooftop PV of 2024",
    "Mosadeghy 2015, Reliability Impacts of Increased Wind Generation in the Australian National Electricity Grid: "
    "wind farms, peaks and tie limits",
)
ASSUMPTIONS = (
    "Assumed: an AC circuit's rating and outages follow from its voltage and length. Ratings are then raised as far "
    "as is needed for each plant to run in full, and for 110% of the real peak (or the state's raised peak) to be "
    "served with any one circuit, or any one bus's plant, out",
    "Assumed: a substation is one bus at all its voltages, so no transformer limits a flow. Demand is shared by "
    "population, and what one outage would cut off stands where its spur leaves the mesh. There is no reactive demand "
    "or supply",
    "Assumed: farms in one of AEMO's polygons share its wind; every load follows its state's demand; ties are "
    "controllable; hydro has no energy limit; there is no maintenance",
)
NEIGHBOURS = (
    "Assumed: a neighbour lends, up to its ties' assured limits, what its conventional units offer nine hours in ten, "
    "less its own demand"
)
BASSLINK = "Basslink's outages are on the neighbour's unit and not on the link, so that HLI sees them"
RAISED_STATE = (
    "At its real peak of {real_mw:,.0f} MW the state is too reliable for a capacity value, so all loads are "
    "scaled to {peak_mw:,.0f} MW, at which it leaves {standard:.3%} of its energy unserved at HLI without wind. "
    "--peak {real_mw:.0f} undoes that."
)
RAISED_MARKET = (
    "With the states' real peaks the market is too reliable for a capacity value, so all loads are raised by "
    "{rise:.0%}."
)
