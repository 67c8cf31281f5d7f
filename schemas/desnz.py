"""The freight factors that ship with Greenlane, in kg CO2e per tonne-km.

They are from the UK government's greenhouse gas conversion factors for 2025, published by the Department for Energy
Security and Net Zero. Contains public sector information licensed under the Open Government Licence v3.0.
"""

from typing import NamedTuple

PREFIX = "desnz-2025/"
PUBLICATION = "UK Government GHG Conversion Factors 2025 (DESNZ)"
CREDIT = (
    "The bundled factors are from the UK government's greenhouse gas conversion factors for 2025 (DESNZ, "
    "gov.uk/government/publications/greenhouse-gas-reporting-conversion-factors-2025). "
    "Contains public sector information licensed under the Open Government Licence v3.0."
)


class PublishedFactor(NamedTuple):
    name: str
    label: str
    tank_to_wheel: float
    well_to_tank: float
    row_ids: str  # of the two figures, in the publication's flat file
    remark: str = ""


FACTORS = (
    PublishedFactor(
        "van-diesel",
        "Vans / Average (up to 3.5 tonnes) / Diesel",
        0.6313,
        0.15095,
        "27_303_3102_14_1 and 28_906_3102_14_1",
    ),
    PublishedFactor(
        "van-electric",
        "Vans / Average (up to 3.5 tonnes) / Battery Electric Vehicle",
        0.21992,
        0.05633,
        "27_303_3108_14_1 and 28_906_3108_14_1",
        "UK grid electricity, not tailpipe: ISO 14083 counts all of it as energy provision",
    ),
    PublishedFactor(
        "rigid-3.5-7.5t",
        "HGV (all diesel) / Rigid (>3.5 - 7.5 tonnes) / Average laden",
        0.52761,
        0.12296,
        "27_304_3112_14_1 and 28_907_3112_14_1",
    ),
    PublishedFactor(
        "rigid-7.5-17t",
        "HGV (all diesel) / Rigid (>7.5 tonnes-17 tonnes) / Average laden",
        0.36362,
        0.09246,
        "27_304_3116_14_1 and 28_907_3116_14_1",
    ),
    PublishedFactor(
        "rigid-over-17t",
        "HGV (all diesel) / Rigid (>17 tonnes) / Average laden",
        0.17146,
        0.03736,
        "27_304_3120_14_1 and 28_907_3120_14_1",
    ),
    PublishedFactor(
        "rigid-all",
        "HGV (all diesel) / All rigids / Average laden",
        0.19748,
        0.04332,
        "27_304_3124_14_1 and 28_907_3124_14_1",
    ),
    PublishedFactor(
        "artic-to-33t",
        "HGV (all diesel) / Articulated (>3.5 - 33t) / Average laden",
        0.12633,
        0.02731,
        "27_304_3128_14_1 and 28_907_3128_14_1",
    ),
    PublishedFactor(
        "artic-over-33t",
        "HGV (all diesel) / Articulated (>33t) / Average laden",
        0.07703,
        0.01799,
        "27_304_3132_14_1 and 28_907_3132_14_1",
    ),
    PublishedFactor(
        "artic-all",
        "HGV (all diesel) / All artics / Average laden",
        0.078,
        0.01823,
        "27_304_3136_14_1 and 28_907_3136_14_1",
    ),
    PublishedFactor(
        "hgv-all",
        "HGV (all diesel) / All HGVs / Average laden",
        0.10163,
        0.02359,
        "27_304_3140_14_1 and 28_907_3140_14_1",
    ),
    PublishedFactor(
        "rigid-refrigerated",
        "HGV refrigerated (all diesel) / All rigids / Average laden",
        0.23514,
        0.05168,
        "27_306_3124_14_1 and 28_908_3124_14_1",
    ),
    PublishedFactor(
        "artic-refrigerated",
        "HGV refrigerated (all diesel) / All artics / Average laden",
        0.0902,
        0.02114,
        "27_306_3136_14_1 and 28_908_3136_14_1",
    ),
    PublishedFactor(
        "rail", "Rail / Freight train", 0.02779, 0.00691, "27_315_3151_14_1 and 28_911_3151_14_1", "UK freight train"
    ),
    PublishedFactor(
        "container-ship",
        "Cargo ship / Container ship / Average",
        0.01612,
        0.00365,
        "27_320_3235_14_1 and 28_916_3235_14_1",
    ),
    PublishedFactor(
        "bulk-carrier", "Cargo ship / Bulk carrier / Average", 0.00353, 0.0008, "27_320_3221_14_1 and 28_916_3221_14_1"
    ),
    PublishedFactor(
        "general-cargo-ship",
        "Cargo ship / General cargo / Average",
        0.01321,
        0.003,
        "27_320_3228_14_1 and 28_916_3228_14_1",
    ),
    PublishedFactor(
        "roro-ferry", "Cargo ship / RoRo-Ferry / Average", 0.05158, 0.0117, "27_320_3241_14_1 and 28_916_3241_14_1"
    ),
    PublishedFactor(
        "air-short-haul",
        "Freight flights / Short-haul, to/from UK / Without RF",
        0.75539,
        0.20515,
        "27_317_3155_14_1 and 28_913_3155_14_1",
        "without radiative forcing",
    ),
    PublishedFactor(
        "air-long-haul",
        "Freight flights / Long-haul, to/from UK / Without RF",
        0.5313,
        0.13516,
        "27_317_3157_14_1 and 28_913_3157_14_1",
        "without radiative forcing",
    ),
    PublishedFactor(
        "air-short-haul-rf",
        "Freight flights / Short-haul, to/from UK / With RF",
        1.27835,
        0.20515,
        "27_317_3154_14_1 and 28_913_3154_14_1",
        "with radiative forcing",
    ),
    PublishedFactor(
        "air-long-haul-rf",
        "Freight flights / Long-haul, to/from UK / With RF",
        0.89939,
        0.13516,
        "27_317_3156_14_1 and 28_913_3156_14_1",
        "with radiative forcing",
    ),
)
