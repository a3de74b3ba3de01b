"""What the public files lack. Table numbers are those of Mosadeghy (2015), and nodes those of Xenophon and Hill."""

from typing import NamedTuple

Site = tuple[float, float]
"""Latitude and longitude."""


class State(NamedTuple):
    title: str
    region: str  # in AEMO's files
    peak_mw: float


STATES = {
    "sa": State("South Australia", "SA1", 2991),
    "vic": State("Victoria", "VIC1", 10196),
    "nsw": State("New South Wales", "NSW1", 13788),
    "qld": State("Queensland", "QLD1", 8887),  # the thesis has none: this is the measured peak of 2010
    "tas": State("Tasmania", "TAS1", 1800),
}
MARKET_RISE = 0.1  # of every state's demand in nem. The networks are rated for it
STATE_OF_REGION = {state.region: name for name, state in STATES.items()}


class Farm(NamedTuple):
    """A wind farm, at `node` or at an approximate `site` from which a line of `kv` runs to that node."""

    name: str
    capacity_mw: float
    polygon: int  # of AEMO's modelled wind
    node: int
    site: Site | None = None
    kv: int = 132


FARMS = (  # Tables 5.3, 5.9 and 5.13, and section 5.3.2
    Farm("Canunda", 46, 32, 654, (-37.76, 140.41)),
    Farm("Cathedral_Rocks", 66, 26, 390),
    Farm("Clements_Gap", 56.7, 27, 353),
    Farm("Hallett_Brown_Hill", 94.5, 27, 107, (-33.37, 138.71), 275),
    Farm("Hallett_Hill", 71.4, 27, 405),
    Farm("North_Brown_Hill", 132.3, 27, 399),
    Farm("The_Bluff", 52.5, 27, 400, (-33.37, 138.80), 275),
    Farm("Lake_Bonney_1", 80.5, 32, 658, (-37.75, 140.39)),
    Farm("Lake_Bonney_2", 159, 32, 658, (-37.81, 140.42)),
    Farm("Lake_Bonney_3", 39, 32, 658, (-37.84, 140.44)),
    Farm("Mount_Millar", 70, 26, 297),
    Farm("Snowtown", 98.7, 27, 870),
    Farm("Starfish_Hill", 34.5, 32, 11, (-35.57, 138.16), 66),
    Farm("Waterloo", 111, 32, 125),
    Farm("Wattle_Point", 90.75, 26, 927),
    Farm("Challicum_Hills", 53, 37, 302, (-37.38, 143.12), 66),
    Farm("Macarthur", 420, 37, 621),
    Farm("Mortons_Lane", 20, 37, 617, (-37.84, 142.47), 66),
    Farm("Oaklands_Hill", 67, 37, 617, (-37.68, 142.55), 66),
    Farm("Portland", 102, 37, 41, (-38.35, 141.59), 66),
    Farm("Waubra", 192, 37, 303),
    Farm("Yambuk", 30, 37, 617, (-38.33, 142.04), 66),
    Farm("Capital", 140, 36, 692),
    Farm("Cullerin", 30, 36, 414),
    Farm("Gunning", 47, 36, 415),
    Farm("Woodlawn", 48, 36, 692, (-35.09, 149.60)),
    Farm("Woolnorth", 140, 40, 282),
    Farm("Musselroe", 168, 41, -2, (-40.78, 148.01), 110),
)
ROOFTOP_PV_MW = 500  # in South Australia (Table 5.2)
ROOFTOP_PV_TOP = 0.85  # the most that it gives, as a share of nameplate (section 6.3)


class Extension(NamedTuple):
    """A substation that the data lacks, at an approximate site, and its circuits to `node`."""

    name: str
    site: Site
    node: int
    kv: int
    circuits: int


EXTENSIONS = {  # Musselroe's corridor from Norwood
    -1: Extension("Scottsdale", (-41.16, 147.52), 698, 110, 2),
    -2: Extension("Derby", (-41.15, 147.80), -1, 110, 1),
}
MURRAY_NODES = (204, 209, 210)  # in New South Wales, but in the market's Victorian region
NODE_NAMES = {  # where the lines' names mislead or are misspelt
    125: "Waterloo East",
    156: "Barron Gorge",
    282: "Studland Bay",
    390: "Cathedral Rocks",
    414: "Cullerin",
    561: "Millmerran",
    621: "Macarthur Wind",
    638: "Torrens Island",
    870: "Snowtown",
}


class Tie(NamedTuple):
    """An interconnector. Where its limit has a range, `assured_mw` is the lower end in each direction."""

    name: str
    nodes: tuple[int, int]
    limits_mw: tuple[float, float]  # from the first node, and towards it
    outages: str  # a word of the row of AEMO's table that gives them
    assured_mw: tuple[float, float] | None = None


TIES = (  # Tables 5.8 and 5.12. AEMO has no outage rates for Directlink and VIC-NSW, which take those of their like
    Tie("Heywood", (40, 657), (460, 460), "Heywood"),
    Tie("Murraylink", (806, 236), (220, 200), "Murraylink"),
    Tie("Basslink", (88, 708), (478, 594), "Basslink"),
    Tie("VIC-NSW", (204, 500), (1600, 1350), "Heywood", (700, 400)),
    Tie("QNI", (308, 659), (600, 1078), "QNI", (300, 1078)),
    Tie("Directlink", (605, 599), (107, 210), "Murraylink"),
)
DIRECTLINK_NODES = (298, 604)  # Bungalora and Terranora: in New South Wales, but on Queensland's side of the link

RETIRED = ("MM3", "MM4")  # Munmorah was still registered in 2013, but had closed (Table 5.11 leaves it out)
UNIT_NODES = {  # by the start of the DUID, for stations that the data lacks or puts in another region
    "NPS1": 587,
    "NPS2": 587,
    "PLAYB": 585,
    "HWPS": 274,
    "MOR1": 278,
    "MOR2": 278,
    "MOR3": 278,
    "LAVNORTH": 742,
    "VPGS": 775,
    "HUMEV": 681,
    "WW": 716,
    "REDBANK": 949,
}
UNIT_CLASSES = {"AGLHAL": "OCGT", "TVCC201": "CCGT + Steam Turbine"}  # where the register's technology misleads
