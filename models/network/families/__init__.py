"""Every constraint family of the network model, by the part of the model that it belongs to."""

from greenlane.models.network.design import Design
from greenlane.models.network.families import (
    carbon,
    changes,
    cycles,
    lanes,
    links,
    making,
    rate_cards,
    selection,
    service,
    sites,
    user,
)
from greenlane.models.network.operations import Operations
from greenlane.models.network.rows import Family
from greenlane.models.network.scenario import Scenario

OF_DESIGN: tuple[Family[Design], ...] = (
    selection.one_option,
    selection.status,
    selection.counting,
    selection.facility_count,
    selection.expansion_site,
    selection.lane_ends,
    selection.single_source,
    selection.cover,
    changes.opening,
    changes.closing,
    changes.stay_closed,
    user.open_constraint,
    user.open_share,
)

OF_PERIOD: tuple[Family[Operations], ...] = (
    sites.outflow,
    sites.balance,
    sites.capacity,
    sites.option_in_use,
    sites.expansion_capacity,
    sites.min_throughput,
    service.meet_demand,
    service.delivery,
    service.max_distance,
    service.training_hours,
    service.complaint_rate,
    lanes.lane_capacity,
    lanes.lane_in_use,
    making.making_site,
    making.production_capacity,
    making.production_run,
    making.min_quantity,
    making.required,
    making.hours,
    making.stock_site,
    making.min_stock,
    making.max_stock,
    making.storage,
    rate_cards.whole_trips,
    rate_cards.volume_tiers,
    cycles.no_cycle,
    lanes.linking,
    links.lane_origin,
    links.receiver_capacity,
)

# These come after the periods, whose emissions they sum.
OF_SCENARIO: tuple[Family[Scenario], ...] = (
    service.shortfall,
    carbon.carbon_price,
    carbon.carbon_bank,
    carbon.carbon_credits,
    carbon.carbon_limit,
    carbon.carbon_budget,
    user.constraint,
    user.share,
)
