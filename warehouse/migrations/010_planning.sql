-- The network model in full: groups, production, rate cards, the user's own constraints, and periods.

ALTER TABLE greenlane_store.input_sites ADD COLUMN open_cost DOUBLE;
ALTER TABLE greenlane_store.input_sites ADD COLUMN hours DOUBLE;
ALTER TABLE greenlane_store.input_sites ADD COLUMN storage DOUBLE;
ALTER TABLE greenlane_store.input_sites ADD COLUMN unit_energy DOUBLE;
ALTER TABLE greenlane_store.input_sites ADD COLUMN close_cost DOUBLE;
ALTER TABLE greenlane_store.input_sites ADD COLUMN tiers VARCHAR;
ALTER TABLE greenlane_store.input_sites ADD COLUMN single_source BOOLEAN;
ALTER TABLE greenlane_store.input_sites ADD COLUMN scope BIGINT;
ALTER TABLE greenlane_store.input_sites ADD COLUMN grid_factor DOUBLE;
CREATE OR REPLACE VIEW input_sites AS
SELECT instance_hash, stored.* EXCLUDE (table_hash)
FROM greenlane_store.snapshots JOIN greenlane_store.input_sites AS stored USING (table_hash);
COMMENT ON VIEW input_sites IS 'Every supplier, plant, depot and customer. One name may be listed as both a facility and a customer.';
COMMENT ON COLUMN input_sites.instance_hash IS 'The inputs this row belongs to; joins to runs.';
COMMENT ON COLUMN input_sites.source_row IS 'Its row in the file when first stored.';
COMMENT ON COLUMN input_sites.site IS 'The site''s name.';
COMMENT ON COLUMN input_sites.role IS 'What the site does.';
COMMENT ON COLUMN input_sites.x IS 'Position on a plane.';
COMMENT ON COLUMN input_sites.y IS 'Position on a plane.';
COMMENT ON COLUMN input_sites.latitude IS 'Degrees north.';
COMMENT ON COLUMN input_sites.longitude IS 'Degrees east.';
COMMENT ON COLUMN input_sites.status IS 'Left to the plan (the default), or forced.';
COMMENT ON COLUMN input_sites.capacity IS 'Most the site can handle; blank is unlimited.';
COMMENT ON COLUMN input_sites.capacity_sd IS 'Standard deviation of the capacity, for chance constraints.';
COMMENT ON COLUMN input_sites.min_throughput IS 'Least the site must send out if it opens.';
COMMENT ON COLUMN input_sites.fixed_cost IS 'Cost of being open.';
COMMENT ON COLUMN input_sites.unit_cost IS 'Cost for each unit sent out.';
COMMENT ON COLUMN input_sites.fixed_emissions IS 'Emissions of being open.';
COMMENT ON COLUMN input_sites.unit_emissions IS 'Emissions for each unit sent out.';
COMMENT ON COLUMN input_sites.space_per_unit IS 'Capacity that one unit takes up; default 1.';
COMMENT ON COLUMN input_sites.initial_stock IS 'Units already there, which take up room.';
COMMENT ON COLUMN input_sites.open_cost IS 'Paid in a period in which the option is in use and was not just before.';
COMMENT ON COLUMN input_sites.hours IS 'Production hours in a period; blank is unlimited.';
COMMENT ON COLUMN input_sites.storage IS 'Space for stock; blank is unlimited.';
COMMENT ON COLUMN input_sites.unit_energy IS 'Electricity for each unit sent out; see sites.grid_factor.';
COMMENT ON COLUMN input_sites.quota IS 'The site''s cap under carbon.scope = "site"; blank is unlimited.';
COMMENT ON COLUMN input_sites.buy_limit IS 'Most credits the site may buy; blank is unlimited.';
COMMENT ON COLUMN input_sites.transparency IS 'A depot''s traceability score.';
COMMENT ON COLUMN input_sites.training_hours IS 'Hours of training for each unit a supplier sends.';
COMMENT ON COLUMN input_sites.complaint_rate IS 'Complaints for each unit this site delivers, or this customer receives.';
COMMENT ON COLUMN input_sites.close_cost IS 'Paid when the site closes; negative for a sale.';
COMMENT ON COLUMN input_sites.tiers IS 'The rate card that applies to the site''s throughput.';
COMMENT ON COLUMN input_sites.single_source IS 'Overrides demand.single_source for this customer.';
COMMENT ON COLUMN input_sites.scope IS 'The GHG Protocol scope of the site''s own emissions; by default 3 for a supplier, else 1.';
COMMENT ON COLUMN input_sites.grid_factor IS 'Emissions for each unit of unit_energy, which are scope 2.';
COMMENT ON COLUMN input_sites.extra IS 'Any other columns of the file.';

ALTER TABLE greenlane_store.input_options ADD COLUMN open_cost DOUBLE;
ALTER TABLE greenlane_store.input_options ADD COLUMN hours DOUBLE;
ALTER TABLE greenlane_store.input_options ADD COLUMN storage DOUBLE;
ALTER TABLE greenlane_store.input_options ADD COLUMN unit_energy DOUBLE;
CREATE OR REPLACE VIEW input_options AS
SELECT instance_hash, stored.* EXCLUDE (table_hash)
FROM greenlane_store.snapshots JOIN greenlane_store.input_options AS stored USING (table_hash);
COMMENT ON VIEW input_options IS 'Sizes or technologies, of which a facility takes at most one. A blank cell takes the site''s value.';
COMMENT ON COLUMN input_options.instance_hash IS 'The inputs this row belongs to; joins to runs.';
COMMENT ON COLUMN input_options.source_row IS 'Its row in the file when first stored.';
COMMENT ON COLUMN input_options.site IS 'The facility.';
COMMENT ON COLUMN input_options.option IS 'The option''s name.';
COMMENT ON COLUMN input_options.capacity IS 'Most the site can handle; blank is unlimited.';
COMMENT ON COLUMN input_options.capacity_sd IS 'Standard deviation of the capacity, for chance constraints.';
COMMENT ON COLUMN input_options.min_throughput IS 'Least the site must send out if it opens.';
COMMENT ON COLUMN input_options.fixed_cost IS 'Cost of being open.';
COMMENT ON COLUMN input_options.unit_cost IS 'Cost for each unit sent out.';
COMMENT ON COLUMN input_options.fixed_emissions IS 'Emissions of being open.';
COMMENT ON COLUMN input_options.unit_emissions IS 'Emissions for each unit sent out.';
COMMENT ON COLUMN input_options.space_per_unit IS 'Capacity that one unit takes up; default 1.';
COMMENT ON COLUMN input_options.initial_stock IS 'Units already there, which take up room.';
COMMENT ON COLUMN input_options.open_cost IS 'Paid in a period in which the option is in use and was not just before.';
COMMENT ON COLUMN input_options.hours IS 'Production hours in a period; blank is unlimited.';
COMMENT ON COLUMN input_options.storage IS 'Space for stock; blank is unlimited.';
COMMENT ON COLUMN input_options.unit_energy IS 'Electricity for each unit sent out; see sites.grid_factor.';
COMMENT ON COLUMN input_options.extra IS 'Any other columns of the file.';

ALTER TABLE greenlane_store.input_lanes ADD COLUMN period VARCHAR;
ALTER TABLE greenlane_store.input_lanes ADD COLUMN scenario VARCHAR;
ALTER TABLE greenlane_store.input_lanes ADD COLUMN tiers VARCHAR;
ALTER TABLE greenlane_store.input_lanes ADD COLUMN destination_role VARCHAR;
CREATE OR REPLACE VIEW input_lanes AS
SELECT instance_hash, stored.* EXCLUDE (table_hash)
FROM greenlane_store.snapshots JOIN greenlane_store.input_lanes AS stored USING (table_hash);
COMMENT ON VIEW input_lanes IS 'The links goods may take. Without it, every site is joined to every site of the next role, by each mode.';
COMMENT ON COLUMN input_lanes.instance_hash IS 'The inputs this row belongs to; joins to runs.';
COMMENT ON COLUMN input_lanes.source_row IS 'Its row in the file when first stored.';
COMMENT ON COLUMN input_lanes.origin IS 'Where it starts: a site or a group.';
COMMENT ON COLUMN input_lanes.destination IS 'Where it ends: a site or a group.';
COMMENT ON COLUMN input_lanes.mode IS 'How goods travel.';
COMMENT ON COLUMN input_lanes.product IS 'The product this row is for, or a group of them; blank means all.';
COMMENT ON COLUMN input_lanes.distance IS 'Blank takes it from distances, else from coordinates.';
COMMENT ON COLUMN input_lanes.unit_cost IS 'Cost for each unit; blank is the mode''s rate times the distance.';
COMMENT ON COLUMN input_lanes.unit_emissions IS 'Emissions for each unit; blank as for unit_cost.';
COMMENT ON COLUMN input_lanes.fixed_cost IS 'Cost of using the lane at all, shared by its products.';
COMMENT ON COLUMN input_lanes.capacity IS 'Most weight the lane carries, over all products; blank is unlimited.';
COMMENT ON COLUMN input_lanes.period IS 'The period this row is for, or a group of them; blank means all.';
COMMENT ON COLUMN input_lanes.scenario IS 'The scenario this row is for; blank means all of them.';
COMMENT ON COLUMN input_lanes.tiers IS 'The rate card that applies to the lane''s weight.';
COMMENT ON COLUMN input_lanes.destination_role IS 'For a name that is both a facility and a customer.';
COMMENT ON COLUMN input_lanes.extra IS 'Any other columns of the file.';

ALTER TABLE greenlane_store.input_modes ADD COLUMN period VARCHAR;
ALTER TABLE greenlane_store.input_modes ADD COLUMN scenario VARCHAR;
ALTER TABLE greenlane_store.input_modes ADD COLUMN vehicle_capacity DOUBLE;
ALTER TABLE greenlane_store.input_modes ADD COLUMN trip_cost DOUBLE;
ALTER TABLE greenlane_store.input_modes ADD COLUMN trip_cost_rate DOUBLE;
ALTER TABLE greenlane_store.input_modes ADD COLUMN min_trip_cost DOUBLE;
ALTER TABLE greenlane_store.input_modes ADD COLUMN trip_emission_rate DOUBLE;
ALTER TABLE greenlane_store.input_modes ADD COLUMN whole_trips BOOLEAN;
ALTER TABLE greenlane_store.input_modes ADD COLUMN scope BIGINT;
CREATE OR REPLACE VIEW input_modes AS
SELECT instance_hash, stored.* EXCLUDE (table_hash)
FROM greenlane_store.snapshots JOIN greenlane_store.input_modes AS stored USING (table_hash);
COMMENT ON VIEW input_modes IS 'Ways to travel, and their rates.';
COMMENT ON COLUMN input_modes.instance_hash IS 'The inputs this row belongs to; joins to runs.';
COMMENT ON COLUMN input_modes.source_row IS 'Its row in the file when first stored.';
COMMENT ON COLUMN input_modes.mode IS 'The mode''s name.';
COMMENT ON COLUMN input_modes.cost_rate IS 'Cost for each unit of weight and unit of distance.';
COMMENT ON COLUMN input_modes.emission_rate IS 'Emissions for each unit of weight and unit of distance.';
COMMENT ON COLUMN input_modes.detour IS 'Multiplies distances made from coordinates; default 1.';
COMMENT ON COLUMN input_modes.max_distance IS 'Longest lane this mode serves; blank is unlimited.';
COMMENT ON COLUMN input_modes.period IS 'The period this row is for, or a group of them; blank means all.';
COMMENT ON COLUMN input_modes.scenario IS 'The scenario this row is for; blank means all of them.';
COMMENT ON COLUMN input_modes.vehicle_capacity IS 'The weight that one trip carries.';
COMMENT ON COLUMN input_modes.trip_cost IS 'Cost of each trip.';
COMMENT ON COLUMN input_modes.trip_cost_rate IS 'Cost for each trip and unit of distance.';
COMMENT ON COLUMN input_modes.min_trip_cost IS 'The least that a trip costs.';
COMMENT ON COLUMN input_modes.trip_emission_rate IS 'Emissions for each trip and unit of distance.';
COMMENT ON COLUMN input_modes.whole_trips IS 'Whether a lane''s trips are rounded up to a whole number.';
COMMENT ON COLUMN input_modes.scope IS 'The GHG Protocol scope of the mode''s emissions; default 3.';
COMMENT ON COLUMN input_modes.extra IS 'Any other columns of the file.';

ALTER TABLE greenlane_store.input_demand ADD COLUMN price DOUBLE;
ALTER TABLE greenlane_store.input_demand ADD COLUMN shortage_cost DOUBLE;
ALTER TABLE greenlane_store.input_demand ADD COLUMN service_level DOUBLE;
CREATE OR REPLACE VIEW input_demand AS
SELECT instance_hash, stored.* EXCLUDE (table_hash)
FROM greenlane_store.snapshots JOIN greenlane_store.input_demand AS stored USING (table_hash);
COMMENT ON VIEW input_demand IS 'What is wanted. Rows with no scenario are the forecast.';
COMMENT ON COLUMN input_demand.instance_hash IS 'The inputs this row belongs to; joins to runs.';
COMMENT ON COLUMN input_demand.source_row IS 'Its row in the file when first stored.';
COMMENT ON COLUMN input_demand.customer IS 'Who wants it (network and routing).';
COMMENT ON COLUMN input_demand.product IS 'The product this row is for; blank means all of them.';
COMMENT ON COLUMN input_demand.period IS 'The period this row is for; blank means all of them.';
COMMENT ON COLUMN input_demand.scenario IS 'The scenario this row is for; blank means all of them.';
COMMENT ON COLUMN input_demand.quantity IS 'How much.';
COMMENT ON COLUMN input_demand.sd IS 'Standard deviation of the quantity.';
COMMENT ON COLUMN input_demand.price IS 'Revenue for each unit delivered.';
COMMENT ON COLUMN input_demand.shortage_cost IS 'Overrides demand.shortage_cost for this row.';
COMMENT ON COLUMN input_demand.service_level IS 'Overrides demand.service_level for this row.';
COMMENT ON COLUMN input_demand.extra IS 'Any other columns of the file.';

ALTER TABLE greenlane_store.input_scenarios ADD COLUMN carbon_factor DOUBLE;
CREATE OR REPLACE VIEW input_scenarios AS
SELECT instance_hash, stored.* EXCLUDE (table_hash)
FROM greenlane_store.snapshots JOIN greenlane_store.input_scenarios AS stored USING (table_hash);
COMMENT ON VIEW input_scenarios IS 'Possible futures. The probabilities sum to 1 within 0.001 and are then normalised.';
COMMENT ON COLUMN input_scenarios.instance_hash IS 'The inputs this row belongs to; joins to runs.';
COMMENT ON COLUMN input_scenarios.source_row IS 'Its row in the file when first stored.';
COMMENT ON COLUMN input_scenarios.scenario IS 'The scenario''s name.';
COMMENT ON COLUMN input_scenarios.probability IS 'How likely it is.';
COMMENT ON COLUMN input_scenarios.carbon_factor IS 'Multiplies the carbon prices in this scenario; default 1.';
COMMENT ON COLUMN input_scenarios.extra IS 'Any other columns of the file.';

CREATE TABLE greenlane_store.input_groups (
    table_hash VARCHAR NOT NULL,
    source_row BIGINT,
    "group" VARCHAR,
    member VARCHAR,
    extra JSON
);
CREATE VIEW input_groups AS
SELECT instance_hash, stored.* EXCLUDE (table_hash)
FROM greenlane_store.snapshots JOIN greenlane_store.input_groups AS stored USING (table_hash);
COMMENT ON VIEW input_groups IS 'Names for sets of sites, products, modes or periods. Each role is a group already.';
COMMENT ON COLUMN input_groups.instance_hash IS 'The inputs this row belongs to; joins to runs.';
COMMENT ON COLUMN input_groups.source_row IS 'Its row in the file when first stored.';
COMMENT ON COLUMN input_groups."group" IS 'The group''s name.';
COMMENT ON COLUMN input_groups.member IS 'A site, product, mode or period; a group holds one kind.';
COMMENT ON COLUMN input_groups.extra IS 'Any other columns of the file.';

CREATE TABLE greenlane_store.input_production (
    table_hash VARCHAR NOT NULL,
    source_row BIGINT,
    site VARCHAR,
    product VARCHAR,
    recipe VARCHAR,
    option VARCHAR,
    period VARCHAR,
    scenario VARCHAR,
    unit_cost DOUBLE,
    unit_emissions DOUBLE,
    unit_energy DOUBLE,
    capacity DOUBLE,
    hours_per_unit DOUBLE,
    fixed_cost DOUBLE,
    min_quantity DOUBLE,
    required DOUBLE,
    tiers VARCHAR,
    extra JSON
);
CREATE VIEW input_production AS
SELECT instance_hash, stored.* EXCLUDE (table_hash)
FROM greenlane_store.snapshots JOIN greenlane_store.input_production AS stored USING (table_hash);
COMMENT ON VIEW input_production IS 'The ways to make a product or, at a supplier, to buy it.';
COMMENT ON COLUMN input_production.instance_hash IS 'The inputs this row belongs to; joins to runs.';
COMMENT ON COLUMN input_production.source_row IS 'Its row in the file when first stored.';
COMMENT ON COLUMN input_production.site IS 'The facility, or a group of them.';
COMMENT ON COLUMN input_production.product IS 'What is made, or a group of products.';
COMMENT ON COLUMN input_production.recipe IS 'Which rows of bom apply, beside those with no recipe.';
COMMENT ON COLUMN input_production.option IS 'The row works only while the site has this option.';
COMMENT ON COLUMN input_production.period IS 'The period this row is for, or a group of them; blank means all.';
COMMENT ON COLUMN input_production.scenario IS 'The scenario this row is for; blank means all of them.';
COMMENT ON COLUMN input_production.unit_cost IS 'Cost for each unit made.';
COMMENT ON COLUMN input_production.unit_emissions IS 'Emissions for each unit made.';
COMMENT ON COLUMN input_production.unit_energy IS 'Electricity for each unit made; see sites.grid_factor.';
COMMENT ON COLUMN input_production.capacity IS 'Most that can be made in a period; blank is unlimited.';
COMMENT ON COLUMN input_production.hours_per_unit IS 'How many of the site''s hours one unit takes; default 1.';
COMMENT ON COLUMN input_production.fixed_cost IS 'Paid in each period in which any is made.';
COMMENT ON COLUMN input_production.min_quantity IS 'The quantity is 0 or at least this.';
COMMENT ON COLUMN input_production.required IS 'The quantity is at least this, so the site must open.';
COMMENT ON COLUMN input_production.tiers IS 'The rate card that applies to the quantity.';
COMMENT ON COLUMN input_production.extra IS 'Any other columns of the file.';

CREATE TABLE greenlane_store.input_bom (
    table_hash VARCHAR NOT NULL,
    source_row BIGINT,
    product VARCHAR,
    component VARCHAR,
    quantity DOUBLE,
    recipe VARCHAR,
    extra JSON
);
CREATE VIEW input_bom AS
SELECT instance_hash, stored.* EXCLUDE (table_hash)
FROM greenlane_store.snapshots JOIN greenlane_store.input_bom AS stored USING (table_hash);
COMMENT ON VIEW input_bom IS 'The bill of materials: what making one unit of a product consumes at the same site.';
COMMENT ON COLUMN input_bom.instance_hash IS 'The inputs this row belongs to; joins to runs.';
COMMENT ON COLUMN input_bom.source_row IS 'Its row in the file when first stored.';
COMMENT ON COLUMN input_bom.product IS 'What is made.';
COMMENT ON COLUMN input_bom.component IS 'What it consumes.';
COMMENT ON COLUMN input_bom.quantity IS 'Units of the component for each unit of the product.';
COMMENT ON COLUMN input_bom.recipe IS 'Blank means every recipe; a row that names one wins for its component.';
COMMENT ON COLUMN input_bom.extra IS 'Any other columns of the file.';

CREATE TABLE greenlane_store.input_expansions (
    table_hash VARCHAR NOT NULL,
    source_row BIGINT,
    site VARCHAR,
    expansion VARCHAR,
    capacity DOUBLE,
    hours DOUBLE,
    storage DOUBLE,
    fixed_cost DOUBLE,
    open_cost DOUBLE,
    unit_cost DOUBLE,
    fixed_emissions DOUBLE,
    extra JSON
);
CREATE VIEW input_expansions AS
SELECT instance_hash, stored.* EXCLUDE (table_hash)
FROM greenlane_store.snapshots JOIN greenlane_store.input_expansions AS stored USING (table_hash);
COMMENT ON VIEW input_expansions IS 'Additions to a facility, of which it may take any number while it is open.';
COMMENT ON COLUMN input_expansions.instance_hash IS 'The inputs this row belongs to; joins to runs.';
COMMENT ON COLUMN input_expansions.source_row IS 'Its row in the file when first stored.';
COMMENT ON COLUMN input_expansions.site IS 'The facility.';
COMMENT ON COLUMN input_expansions.expansion IS 'The expansion''s name.';
COMMENT ON COLUMN input_expansions.capacity IS 'Capacity that it adds.';
COMMENT ON COLUMN input_expansions.hours IS 'Production hours that it adds.';
COMMENT ON COLUMN input_expansions.storage IS 'Storage that it adds.';
COMMENT ON COLUMN input_expansions.fixed_cost IS 'Cost of each period in which it is in use.';
COMMENT ON COLUMN input_expansions.open_cost IS 'Paid in a period in which it is in use and was not just before.';
COMMENT ON COLUMN input_expansions.unit_cost IS 'Paid on the throughput that uses its capacity, on top of the site''s.';
COMMENT ON COLUMN input_expansions.fixed_emissions IS 'Emissions of each period in which it is in use.';
COMMENT ON COLUMN input_expansions.extra IS 'Any other columns of the file.';

CREATE TABLE greenlane_store.input_inventory (
    table_hash VARCHAR NOT NULL,
    source_row BIGINT,
    site VARCHAR,
    product VARCHAR,
    period VARCHAR,
    holding_cost DOUBLE,
    holding_emissions DOUBLE,
    opening_stock DOUBLE,
    min_stock DOUBLE,
    max_stock DOUBLE,
    turns DOUBLE,
    extra JSON
);
CREATE VIEW input_inventory AS
SELECT instance_hash, stored.* EXCLUDE (table_hash)
FROM greenlane_store.snapshots JOIN greenlane_store.input_inventory AS stored USING (table_hash);
COMMENT ON VIEW input_inventory IS 'Where stock may be held from one period to the next, and on what terms.';
COMMENT ON COLUMN input_inventory.instance_hash IS 'The inputs this row belongs to; joins to runs.';
COMMENT ON COLUMN input_inventory.source_row IS 'Its row in the file when first stored.';
COMMENT ON COLUMN input_inventory.site IS 'The facility, or a group of them.';
COMMENT ON COLUMN input_inventory.product IS 'The product, or a group of them; blank means all.';
COMMENT ON COLUMN input_inventory.period IS 'The period this row is for, or a group of them; blank means all.';
COMMENT ON COLUMN input_inventory.holding_cost IS 'Cost for each unit held in a period.';
COMMENT ON COLUMN input_inventory.holding_emissions IS 'Emissions for each unit held in a period.';
COMMENT ON COLUMN input_inventory.opening_stock IS 'Stock before the first period.';
COMMENT ON COLUMN input_inventory.min_stock IS 'Least stock after a period while the site is open.';
COMMENT ON COLUMN input_inventory.max_stock IS 'Most stock after a period; blank is unlimited.';
COMMENT ON COLUMN input_inventory.turns IS 'The site also holds cycle stock: what it sends, divided by this.';
COMMENT ON COLUMN input_inventory.extra IS 'Any other columns of the file.';

CREATE TABLE greenlane_store.input_tiers (
    table_hash VARCHAR NOT NULL,
    source_row BIGINT,
    tiers VARCHAR,
    from_quantity DOUBLE,
    unit_cost DOUBLE,
    fixed_cost DOUBLE,
    kind VARCHAR,
    extra JSON
);
CREATE VIEW input_tiers AS
SELECT instance_hash, stored.* EXCLUDE (table_hash)
FROM greenlane_store.snapshots JOIN greenlane_store.input_tiers AS stored USING (table_hash);
COMMENT ON VIEW input_tiers IS 'Rate cards by volume, which a site, a lane or a row of production can name.';
COMMENT ON COLUMN input_tiers.instance_hash IS 'The inputs this row belongs to; joins to runs.';
COMMENT ON COLUMN input_tiers.source_row IS 'Its row in the file when first stored.';
COMMENT ON COLUMN input_tiers.tiers IS 'The rate card''s name.';
COMMENT ON COLUMN input_tiers.from_quantity IS 'Where this tier starts; the first starts at 0.';
COMMENT ON COLUMN input_tiers.unit_cost IS 'The tier''s rate.';
COMMENT ON COLUMN input_tiers.fixed_cost IS 'Paid when the amount falls in this tier.';
COMMENT ON COLUMN input_tiers.kind IS 'Whether the rate applies to the whole amount (the default), or to the tier''s own part of it.';
COMMENT ON COLUMN input_tiers.extra IS 'Any other columns of the file.';

CREATE TABLE greenlane_store.input_zones (
    table_hash VARCHAR NOT NULL,
    source_row BIGINT,
    mode VARCHAR,
    from_distance DOUBLE,
    unit_cost DOUBLE,
    cost_rate DOUBLE,
    extra JSON
);
CREATE VIEW input_zones AS
SELECT instance_hash, stored.* EXCLUDE (table_hash)
FROM greenlane_store.snapshots JOIN greenlane_store.input_zones AS stored USING (table_hash);
COMMENT ON VIEW input_zones IS 'A mode''s rates by distance. They replace its cost_rate.';
COMMENT ON COLUMN input_zones.instance_hash IS 'The inputs this row belongs to; joins to runs.';
COMMENT ON COLUMN input_zones.source_row IS 'Its row in the file when first stored.';
COMMENT ON COLUMN input_zones.mode IS 'The mode.';
COMMENT ON COLUMN input_zones.from_distance IS 'Where this zone starts; the first starts at 0.';
COMMENT ON COLUMN input_zones.unit_cost IS 'Cost for each unit of weight.';
COMMENT ON COLUMN input_zones.cost_rate IS 'Cost for each unit of weight and unit of distance.';
COMMENT ON COLUMN input_zones.extra IS 'Any other columns of the file.';

CREATE TABLE greenlane_store.input_duties (
    table_hash VARCHAR NOT NULL,
    source_row BIGINT,
    origin VARCHAR,
    destination VARCHAR,
    product VARCHAR,
    mode VARCHAR,
    period VARCHAR,
    rate DOUBLE,
    unit_cost DOUBLE,
    carbon_price DOUBLE,
    embedded_emissions DOUBLE,
    free_emissions DOUBLE,
    extra JSON
);
CREATE VIEW input_duties AS
SELECT instance_hash, stored.* EXCLUDE (table_hash)
FROM greenlane_store.snapshots JOIN greenlane_store.input_duties AS stored USING (table_hash);
COMMENT ON VIEW input_duties IS 'Tariffs and carbon border charges. Every row that matches a lane is paid.';
COMMENT ON COLUMN input_duties.instance_hash IS 'The inputs this row belongs to; joins to runs.';
COMMENT ON COLUMN input_duties.source_row IS 'Its row in the file when first stored.';
COMMENT ON COLUMN input_duties.origin IS 'Where the lane starts, or a group; blank means anywhere.';
COMMENT ON COLUMN input_duties.destination IS 'Where it ends, or a group; blank means anywhere.';
COMMENT ON COLUMN input_duties.product IS 'The product, or a group of them; blank means all.';
COMMENT ON COLUMN input_duties.mode IS 'The mode, or a group of them; blank means all.';
COMMENT ON COLUMN input_duties.period IS 'The period this row is for, or a group of them; blank means all.';
COMMENT ON COLUMN input_duties.rate IS 'A share of the product''s value, paid on each unit.';
COMMENT ON COLUMN input_duties.unit_cost IS 'An amount paid on each unit.';
COMMENT ON COLUMN input_duties.carbon_price IS 'Paid on each unit''s embedded emissions above the free ones.';
COMMENT ON COLUMN input_duties.embedded_emissions IS 'The emissions declared for each unit.';
COMMENT ON COLUMN input_duties.free_emissions IS 'The part of them that is not charged.';
COMMENT ON COLUMN input_duties.extra IS 'Any other columns of the file.';

CREATE TABLE greenlane_store.input_periods (
    table_hash VARCHAR NOT NULL,
    source_row BIGINT,
    period VARCHAR,
    discount DOUBLE,
    carbon_price DOUBLE,
    carbon_sell_price DOUBLE,
    carbon_cap DOUBLE,
    extra JSON
);
CREATE VIEW input_periods AS
SELECT instance_hash, stored.* EXCLUDE (table_hash)
FROM greenlane_store.snapshots JOIN greenlane_store.input_periods AS stored USING (table_hash);
COMMENT ON VIEW input_periods IS 'The periods of the plan, in the order of these rows.';
COMMENT ON COLUMN input_periods.instance_hash IS 'The inputs this row belongs to; joins to runs.';
COMMENT ON COLUMN input_periods.source_row IS 'Its row in the file when first stored.';
COMMENT ON COLUMN input_periods.period IS 'The period''s name.';
COMMENT ON COLUMN input_periods.discount IS 'Multiplies the period''s money; blank follows horizon.discount_rate.';
COMMENT ON COLUMN input_periods.carbon_price IS 'The period''s carbon price; blank is carbon.price.';
COMMENT ON COLUMN input_periods.carbon_sell_price IS 'What a spare credit sells for in the period.';
COMMENT ON COLUMN input_periods.carbon_cap IS 'The network''s allowance in the period.';
COMMENT ON COLUMN input_periods.extra IS 'Any other columns of the file.';

CREATE TABLE greenlane_store.input_site_overrides (
    table_hash VARCHAR NOT NULL,
    source_row BIGINT,
    site VARCHAR,
    option VARCHAR,
    period VARCHAR,
    scenario VARCHAR,
    capacity DOUBLE,
    capacity_sd DOUBLE,
    min_throughput DOUBLE,
    fixed_cost DOUBLE,
    unit_cost DOUBLE,
    fixed_emissions DOUBLE,
    unit_emissions DOUBLE,
    space_per_unit DOUBLE,
    initial_stock DOUBLE,
    open_cost DOUBLE,
    hours DOUBLE,
    storage DOUBLE,
    unit_energy DOUBLE,
    status VARCHAR,
    close_cost DOUBLE,
    quota DOUBLE,
    buy_limit DOUBLE,
    grid_factor DOUBLE,
    outage BOOLEAN,
    extra JSON
);
CREATE VIEW input_site_overrides AS
SELECT instance_hash, stored.* EXCLUDE (table_hash)
FROM greenlane_store.snapshots JOIN greenlane_store.input_site_overrides AS stored USING (table_hash);
COMMENT ON VIEW input_site_overrides IS 'Values that change by period or scenario. A filled cell replaces the one in options or sites.';
COMMENT ON COLUMN input_site_overrides.instance_hash IS 'The inputs this row belongs to; joins to runs.';
COMMENT ON COLUMN input_site_overrides.source_row IS 'Its row in the file when first stored.';
COMMENT ON COLUMN input_site_overrides.site IS 'The facility, or a group of them.';
COMMENT ON COLUMN input_site_overrides.option IS 'The option; blank means all of the site''s.';
COMMENT ON COLUMN input_site_overrides.period IS 'The period this row is for, or a group of them; blank means all.';
COMMENT ON COLUMN input_site_overrides.scenario IS 'The scenario this row is for; blank means all of them.';
COMMENT ON COLUMN input_site_overrides.capacity IS 'Most the site can handle; blank is unlimited.';
COMMENT ON COLUMN input_site_overrides.capacity_sd IS 'Standard deviation of the capacity, for chance constraints.';
COMMENT ON COLUMN input_site_overrides.min_throughput IS 'Least the site must send out if it opens.';
COMMENT ON COLUMN input_site_overrides.fixed_cost IS 'Cost of being open.';
COMMENT ON COLUMN input_site_overrides.unit_cost IS 'Cost for each unit sent out.';
COMMENT ON COLUMN input_site_overrides.fixed_emissions IS 'Emissions of being open.';
COMMENT ON COLUMN input_site_overrides.unit_emissions IS 'Emissions for each unit sent out.';
COMMENT ON COLUMN input_site_overrides.space_per_unit IS 'Capacity that one unit takes up; default 1.';
COMMENT ON COLUMN input_site_overrides.initial_stock IS 'Units already there, which take up room.';
COMMENT ON COLUMN input_site_overrides.open_cost IS 'Paid in a period in which the option is in use and was not just before.';
COMMENT ON COLUMN input_site_overrides.hours IS 'Production hours in a period; blank is unlimited.';
COMMENT ON COLUMN input_site_overrides.storage IS 'Space for stock; blank is unlimited.';
COMMENT ON COLUMN input_site_overrides.unit_energy IS 'Electricity for each unit sent out; see sites.grid_factor.';
COMMENT ON COLUMN input_site_overrides.status IS 'Left to the plan (the default), or forced.';
COMMENT ON COLUMN input_site_overrides.close_cost IS 'Paid when the site closes; negative for a sale.';
COMMENT ON COLUMN input_site_overrides.quota IS 'The site''s cap under carbon.scope = "site"; blank is unlimited.';
COMMENT ON COLUMN input_site_overrides.buy_limit IS 'Most credits the site may buy; blank is unlimited.';
COMMENT ON COLUMN input_site_overrides.grid_factor IS 'Emissions for each unit of unit_energy, which are scope 2.';
COMMENT ON COLUMN input_site_overrides.outage IS 'Whether the site is down: it makes, sends and receives nothing.';
COMMENT ON COLUMN input_site_overrides.extra IS 'Any other columns of the file.';

CREATE TABLE greenlane_store.input_constraints (
    table_hash VARCHAR NOT NULL,
    source_row BIGINT,
    "constraint" VARCHAR,
    measure VARCHAR,
    origin VARCHAR,
    destination VARCHAR,
    site VARCHAR,
    product VARCHAR,
    mode VARCHAR,
    option VARCHAR,
    period VARCHAR,
    "within" DOUBLE,
    "each" VARCHAR,
    "min" DOUBLE,
    "max" DOUBLE,
    share_of VARCHAR,
    zero_or_min BOOLEAN,
    over_horizon BOOLEAN,
    penalty DOUBLE,
    extra JSON
);
CREATE VIEW input_constraints AS
SELECT instance_hash, stored.* EXCLUDE (table_hash)
FROM greenlane_store.snapshots JOIN greenlane_store.input_constraints AS stored USING (table_hash);
COMMENT ON VIEW input_constraints IS 'The user''s own rules. Each keeps a sum between a min and a max; a blank filter takes everything.';
COMMENT ON COLUMN input_constraints.instance_hash IS 'The inputs this row belongs to; joins to runs.';
COMMENT ON COLUMN input_constraints.source_row IS 'Its row in the file when first stored.';
COMMENT ON COLUMN input_constraints."constraint" IS 'The rule''s name.';
COMMENT ON COLUMN input_constraints.measure IS 'What is summed.';
COMMENT ON COLUMN input_constraints.origin IS 'Only lanes that start at this site or group.';
COMMENT ON COLUMN input_constraints.destination IS 'Only lanes that end at this site or group.';
COMMENT ON COLUMN input_constraints.site IS 'Only this facility or group.';
COMMENT ON COLUMN input_constraints.product IS 'Only this product or group.';
COMMENT ON COLUMN input_constraints.mode IS 'Only this mode or group.';
COMMENT ON COLUMN input_constraints.option IS 'Only facilities that have this option.';
COMMENT ON COLUMN input_constraints.period IS 'The period this row is for, or a group of them; blank means all.';
COMMENT ON COLUMN input_constraints."within" IS 'Only lanes no longer than this.';
COMMENT ON COLUMN input_constraints."each" IS 'Filters joined by +; the rule holds for each combination of their members.';
COMMENT ON COLUMN input_constraints."min" IS 'The least that the sum may be.';
COMMENT ON COLUMN input_constraints."max" IS 'The most that the sum may be.';
COMMENT ON COLUMN input_constraints.share_of IS 'A filter. min and max are then shares of the same sum without that filter.';
COMMENT ON COLUMN input_constraints.zero_or_min IS 'Whether the sum may also be 0.';
COMMENT ON COLUMN input_constraints.over_horizon IS 'Whether the periods are summed.';
COMMENT ON COLUMN input_constraints.penalty IS 'Makes the rule soft, at this cost for each unit by which the sum misses.';
COMMENT ON COLUMN input_constraints.extra IS 'Any other columns of the file.';

ALTER TABLE greenlane_store.input_products ADD COLUMN weight DOUBLE;
ALTER TABLE greenlane_store.input_products ADD COLUMN space DOUBLE;
ALTER TABLE greenlane_store.input_products ADD COLUMN value DOUBLE;
CREATE OR REPLACE VIEW input_products AS
SELECT instance_hash, stored.* EXCLUDE (table_hash)
FROM greenlane_store.snapshots JOIN greenlane_store.input_products AS stored USING (table_hash);
COMMENT ON VIEW input_products IS 'Each product''s weight, space and value in a network, and what it costs to hold or lack in sourcing.';
COMMENT ON COLUMN input_products.instance_hash IS 'The inputs this row belongs to; joins to runs.';
COMMENT ON COLUMN input_products.source_row IS 'Its row in the file when first stored.';
COMMENT ON COLUMN input_products.product IS 'The product''s name.';
COMMENT ON COLUMN input_products.period IS 'The period this row is for; blank means all of them.';
COMMENT ON COLUMN input_products.scenario IS 'The scenario this row is for; blank means all of them.';
COMMENT ON COLUMN input_products.holding_cost IS 'Cost for each unit in stock at the end of a period.';
COMMENT ON COLUMN input_products.shortage_cost IS 'Cost for each unit of backlog at the end of a period.';
COMMENT ON COLUMN input_products.holding_emissions IS 'Emissions for each unit in stock.';
COMMENT ON COLUMN input_products.min_lead_time IS 'Shortest acceptable lead time.';
COMMENT ON COLUMN input_products.max_lead_time IS 'Longest acceptable lead time; blank is unlimited.';
COMMENT ON COLUMN input_products.initial_stock IS 'Stock before the first period.';
COMMENT ON COLUMN input_products.weight IS 'What one unit counts for in transport; default 1.';
COMMENT ON COLUMN input_products.space IS 'What one unit counts for at a site; default 1.';
COMMENT ON COLUMN input_products.value IS 'What one unit is worth, for duties.';
COMMENT ON COLUMN input_products.extra IS 'Any other columns of the file.';

ALTER TABLE greenlane_store.result_flows ADD COLUMN period VARCHAR;
ALTER TABLE greenlane_store.result_flows ADD COLUMN to_customer BOOLEAN;
ALTER TABLE greenlane_store.result_flows ADD COLUMN weight DOUBLE;
ALTER TABLE greenlane_store.result_flows ADD COLUMN duties DOUBLE;
CREATE OR REPLACE VIEW flows AS SELECT * FROM greenlane_store.result_flows;
COMMENT ON VIEW flows IS 'One row for each used lane, product, period and scenario.';
COMMENT ON COLUMN flows.run_id IS 'The run.';
COMMENT ON COLUMN flows.scenario IS 'The scenario; NULL when there is only one.';
COMMENT ON COLUMN flows.origin IS 'Where the lane starts.';
COMMENT ON COLUMN flows.destination IS 'Where the lane ends.';
COMMENT ON COLUMN flows.mode IS 'Its mode; NULL if it has none.';
COMMENT ON COLUMN flows.product IS 'The product; NULL when there is only one.';
COMMENT ON COLUMN flows.quantity IS 'How much is shipped.';
COMMENT ON COLUMN flows.distance IS 'The length of the lane, if known.';
COMMENT ON COLUMN flows.cost IS 'Its transport cost, with its share of trips and tiers but not the fixed cost of the lane; not discounted.';
COMMENT ON COLUMN flows.emissions IS 'Its transport emissions.';
COMMENT ON COLUMN flows.period IS 'The period; NULL in a run that has none.';
COMMENT ON COLUMN flows.to_customer IS 'Whether the lane ends at a customer.';
COMMENT ON COLUMN flows.weight IS 'The weight of what is shipped.';
COMMENT ON COLUMN flows.duties IS 'The duties paid on it.';

ALTER TABLE greenlane_store.result_open_lanes ADD COLUMN period VARCHAR;
ALTER TABLE greenlane_store.result_open_lanes ADD COLUMN to_customer BOOLEAN;
CREATE OR REPLACE VIEW open_lanes AS SELECT * FROM greenlane_store.result_open_lanes;
COMMENT ON VIEW open_lanes IS 'One row for each lane and period that pays a fixed cost or is the single source of a customer.';
COMMENT ON COLUMN open_lanes.run_id IS 'The run.';
COMMENT ON COLUMN open_lanes.origin IS 'Where the lane starts.';
COMMENT ON COLUMN open_lanes.destination IS 'Where the lane ends.';
COMMENT ON COLUMN open_lanes.mode IS 'Its mode; NULL if it has none.';
COMMENT ON COLUMN open_lanes.fixed_cost IS 'What opening it costs.';
COMMENT ON COLUMN open_lanes.period IS 'The period; NULL in a run that has none.';
COMMENT ON COLUMN open_lanes.to_customer IS 'Whether the lane ends at a customer.';

ALTER TABLE greenlane_store.result_service ADD COLUMN period VARCHAR;
ALTER TABLE greenlane_store.result_service ADD COLUMN revenue DOUBLE;
CREATE OR REPLACE VIEW service AS SELECT * FROM greenlane_store.result_service;
COMMENT ON VIEW service IS 'One row for each customer, product, period and scenario.';
COMMENT ON COLUMN service.run_id IS 'The run.';
COMMENT ON COLUMN service.scenario IS 'The scenario; NULL when there is only one.';
COMMENT ON COLUMN service.customer IS 'The customer.';
COMMENT ON COLUMN service.product IS 'The product; NULL when there is only one.';
COMMENT ON COLUMN service.demand IS 'What was planned for.';
COMMENT ON COLUMN service.served IS 'What is delivered.';
COMMENT ON COLUMN service.cost_to_serve IS 'Its share of the cost in this scenario, with what stock brought from earlier periods; before revenue, and not discounted.';
COMMENT ON COLUMN service.emissions_to_serve IS 'Its share of the emissions in this scenario, with those of its components.';
COMMENT ON COLUMN service.period IS 'The period; NULL in a run that has none.';
COMMENT ON COLUMN service.revenue IS 'What the delivery earns; not discounted.';

ALTER TABLE greenlane_store.result_carbon_accounts ADD COLUMN period VARCHAR;
ALTER TABLE greenlane_store.result_carbon_accounts ADD COLUMN banked DOUBLE;
ALTER TABLE greenlane_store.result_carbon_accounts ADD COLUMN price DOUBLE;
CREATE OR REPLACE VIEW carbon_accounts AS SELECT * FROM greenlane_store.result_carbon_accounts;
COMMENT ON VIEW carbon_accounts IS 'One row for each carbon account, period and scenario.';
COMMENT ON COLUMN carbon_accounts.run_id IS 'The run.';
COMMENT ON COLUMN carbon_accounts.scenario IS 'The scenario; NULL when there is only one.';
COMMENT ON COLUMN carbon_accounts.account IS 'network, or the facility.';
COMMENT ON COLUMN carbon_accounts.emitted IS 'What it emits in the scopes that count.';
COMMENT ON COLUMN carbon_accounts.cap IS 'Its allowance; NULL if there is none.';
COMMENT ON COLUMN carbon_accounts.bought IS 'Credits bought.';
COMMENT ON COLUMN carbon_accounts.sold IS 'Credits sold.';
COMMENT ON COLUMN carbon_accounts.cost IS 'Its carbon bill; not discounted.';
COMMENT ON COLUMN carbon_accounts.period IS 'The period; NULL in a run that has none.';
COMMENT ON COLUMN carbon_accounts.banked IS 'Allowance kept for later periods.';
COMMENT ON COLUMN carbon_accounts.price IS 'The carbon price in this period and scenario.';

ALTER TABLE greenlane_store.result_stock ADD COLUMN site VARCHAR;
ALTER TABLE greenlane_store.result_stock ADD COLUMN cycle_stock DOUBLE;
CREATE OR REPLACE VIEW stock AS SELECT * FROM greenlane_store.result_stock;
COMMENT ON VIEW stock IS 'One row for each product, period and scenario, and in a network for each site that holds stock.';
COMMENT ON COLUMN stock.run_id IS 'The run.';
COMMENT ON COLUMN stock.scenario IS 'The scenario; NULL when there is only one.';
COMMENT ON COLUMN stock.period IS 'The period; NULL when none is named.';
COMMENT ON COLUMN stock.product IS 'The product.';
COMMENT ON COLUMN stock.demand IS 'What is wanted (sourcing).';
COMMENT ON COLUMN stock.bought IS 'What arrives (sourcing).';
COMMENT ON COLUMN stock.stock IS 'What is held at the end of the period.';
COMMENT ON COLUMN stock.backlog IS 'What is owed at the end of the period (sourcing).';
COMMENT ON COLUMN stock.unmet IS 'What is never delivered (sourcing).';
COMMENT ON COLUMN stock.cost IS 'Its holding and shortage cost; not discounted.';
COMMENT ON COLUMN stock.emissions IS 'The emissions of holding the stock.';
COMMENT ON COLUMN stock.site IS 'The facility; NULL in sourcing.';
COMMENT ON COLUMN stock.cycle_stock IS 'What a site also holds because of its turns.';

CREATE TABLE greenlane_store.result_facility_periods (
    run_id VARCHAR NOT NULL,
    site VARCHAR,
    period VARCHAR,
    is_open BOOLEAN,
    option VARCHAR,
    change VARCHAR,
    throughput DOUBLE,
    capacity DOUBLE,
    cost DOUBLE,
    emissions DOUBLE
);
CREATE VIEW facility_periods AS SELECT * FROM greenlane_store.result_facility_periods;
COMMENT ON VIEW facility_periods IS 'One row for each facility of a network and each period.';
COMMENT ON COLUMN facility_periods.run_id IS 'The run.';
COMMENT ON COLUMN facility_periods.site IS 'The facility.';
COMMENT ON COLUMN facility_periods.period IS 'The period; NULL in a run that has none.';
COMMENT ON COLUMN facility_periods.is_open IS 'Whether it is open in the period.';
COMMENT ON COLUMN facility_periods.option IS 'The option in use; NULL if it is closed or has no options.';
COMMENT ON COLUMN facility_periods.change IS 'opens, closes or switches, against the period before or today; NULL if nothing changes.';
COMMENT ON COLUMN facility_periods.throughput IS 'Expected space sent out.';
COMMENT ON COLUMN facility_periods.capacity IS 'The most it could send, with its expansions; NULL if closed or unlimited.';
COMMENT ON COLUMN facility_periods.cost IS 'Its own expected cost; not discounted.';
COMMENT ON COLUMN facility_periods.emissions IS 'Its own expected emissions, without transport.';

CREATE TABLE greenlane_store.result_expansions (
    run_id VARCHAR NOT NULL,
    site VARCHAR,
    expansion VARCHAR,
    period VARCHAR,
    is_new BOOLEAN,
    throughput DOUBLE,
    cost DOUBLE
);
CREATE VIEW expansions AS SELECT * FROM greenlane_store.result_expansions;
COMMENT ON VIEW expansions IS 'One row for each expansion and period in which it is in use.';
COMMENT ON COLUMN expansions.run_id IS 'The run.';
COMMENT ON COLUMN expansions.site IS 'The facility.';
COMMENT ON COLUMN expansions.expansion IS 'The expansion.';
COMMENT ON COLUMN expansions.period IS 'The period; NULL in a run that has none.';
COMMENT ON COLUMN expansions.is_new IS 'Whether it was not in use just before.';
COMMENT ON COLUMN expansions.throughput IS 'The expected throughput that uses its capacity.';
COMMENT ON COLUMN expansions.cost IS 'Its fixed, opening and expected unit cost; not discounted.';

CREATE TABLE greenlane_store.result_production (
    run_id VARCHAR NOT NULL,
    scenario VARCHAR,
    period VARCHAR,
    site VARCHAR,
    product VARCHAR,
    recipe VARCHAR,
    option VARCHAR,
    quantity DOUBLE,
    cost DOUBLE,
    emissions DOUBLE
);
CREATE VIEW production AS SELECT * FROM greenlane_store.result_production;
COMMENT ON VIEW production IS 'One row for each way of making or buying a product that is used, by period and scenario.';
COMMENT ON COLUMN production.run_id IS 'The run.';
COMMENT ON COLUMN production.scenario IS 'The scenario; NULL when there is only one.';
COMMENT ON COLUMN production.period IS 'The period; NULL in a run that has none.';
COMMENT ON COLUMN production.site IS 'The facility.';
COMMENT ON COLUMN production.product IS 'The product; NULL when there is only one.';
COMMENT ON COLUMN production.recipe IS 'The recipe; NULL if the row names none.';
COMMENT ON COLUMN production.option IS 'The option that the row needs; NULL if it names none.';
COMMENT ON COLUMN production.quantity IS 'How much is made or bought.';
COMMENT ON COLUMN production.cost IS 'Its unit, fixed and tier cost; not discounted.';
COMMENT ON COLUMN production.emissions IS 'Its emissions, with those of its electricity.';

CREATE TABLE greenlane_store.result_trips (
    run_id VARCHAR NOT NULL,
    scenario VARCHAR,
    period VARCHAR,
    origin VARCHAR,
    destination VARCHAR,
    mode VARCHAR,
    weight DOUBLE,
    trips DOUBLE,
    cost DOUBLE,
    emissions DOUBLE
);
CREATE VIEW trips AS SELECT * FROM greenlane_store.result_trips;
COMMENT ON VIEW trips IS 'One row for each used lane whose mode has a vehicle capacity, by period and scenario.';
COMMENT ON COLUMN trips.run_id IS 'The run.';
COMMENT ON COLUMN trips.scenario IS 'The scenario; NULL when there is only one.';
COMMENT ON COLUMN trips.period IS 'The period; NULL in a run that has none.';
COMMENT ON COLUMN trips.origin IS 'Where the lane starts.';
COMMENT ON COLUMN trips.destination IS 'Where the lane ends.';
COMMENT ON COLUMN trips.mode IS 'Its mode.';
COMMENT ON COLUMN trips.weight IS 'The weight carried.';
COMMENT ON COLUMN trips.trips IS 'The number of trips.';
COMMENT ON COLUMN trips.cost IS 'What the trips cost; not discounted.';
COMMENT ON COLUMN trips.emissions IS 'What the trips emit.';

CREATE TABLE greenlane_store.result_period_costs (
    run_id VARCHAR NOT NULL,
    period VARCHAR,
    component VARCHAR,
    amount DOUBLE,
    discount DOUBLE
);
CREATE VIEW period_costs AS SELECT * FROM greenlane_store.result_period_costs;
COMMENT ON VIEW period_costs IS 'One row for each period and cost component of a network; the amounts of a run sum to its objective.';
COMMENT ON COLUMN period_costs.run_id IS 'The run.';
COMMENT ON COLUMN period_costs.period IS 'The period; NULL in a run that has none.';
COMMENT ON COLUMN period_costs.component IS 'What the cost is for.';
COMMENT ON COLUMN period_costs.amount IS 'The expected cost, discounted.';
COMMENT ON COLUMN period_costs.discount IS 'What the money of the period was multiplied by.';

CREATE TABLE greenlane_store.result_constraint_results (
    run_id VARCHAR NOT NULL,
    "constraint" VARCHAR,
    item VARCHAR,
    period VARCHAR,
    scenario VARCHAR,
    value DOUBLE,
    "min" DOUBLE,
    "max" DOUBLE,
    missed DOUBLE,
    penalty DOUBLE,
    shadow_price DOUBLE
);
CREATE VIEW constraint_results AS SELECT * FROM greenlane_store.result_constraint_results;
COMMENT ON VIEW constraint_results IS 'One row for each of your constraints, by combination, period and scenario.';
COMMENT ON COLUMN constraint_results.run_id IS 'The run.';
COMMENT ON COLUMN constraint_results."constraint" IS 'Its name.';
COMMENT ON COLUMN constraint_results.item IS 'The members that each stands for here; NULL without each.';
COMMENT ON COLUMN constraint_results.period IS 'The period; NULL over the horizon, or in a run that has none.';
COMMENT ON COLUMN constraint_results.scenario IS 'The scenario; NULL when there is only one, or for the measure open.';
COMMENT ON COLUMN constraint_results.value IS 'The sum, the share or the average distance; NULL for a share or average of nothing.';
COMMENT ON COLUMN constraint_results."min" IS 'The least allowed.';
COMMENT ON COLUMN constraint_results."max" IS 'The most allowed.';
COMMENT ON COLUMN constraint_results.missed IS 'By how much the sum misses a soft limit.';
COMMENT ON COLUMN constraint_results.penalty IS 'What that costs, discounted.';
COMMENT ON COLUMN constraint_results.shadow_price IS 'What one more unit of room in the sum would save, with every whole decision held.';

CREATE TABLE greenlane_store.result_emissions (
    run_id VARCHAR NOT NULL,
    scenario VARCHAR,
    period VARCHAR,
    site VARCHAR,
    mode VARCHAR,
    source VARCHAR,
    scope BIGINT,
    category VARCHAR,
    emissions DOUBLE,
    tank_to_wheel DOUBLE,
    well_to_tank DOUBLE
);
CREATE VIEW emissions AS SELECT * FROM greenlane_store.result_emissions;
COMMENT ON VIEW emissions IS 'A network''s emissions by source and scope. Weighted by probability, they sum to the run''s emissions.';
COMMENT ON COLUMN emissions.run_id IS 'The run.';
COMMENT ON COLUMN emissions.scenario IS 'The scenario; NULL when there is only one.';
COMMENT ON COLUMN emissions.period IS 'The period; NULL in a run that has none.';
COMMENT ON COLUMN emissions.site IS 'The facility; NULL for transport.';
COMMENT ON COLUMN emissions.mode IS 'The mode; NULL for a facility, and for lanes that name none.';
COMMENT ON COLUMN emissions.source IS 'site, production, holding, electricity or transport.';
COMMENT ON COLUMN emissions.scope IS 'The GHG Protocol scope: 1, 2 or 3.';
COMMENT ON COLUMN emissions.category IS 'In scope 3: 3.1 for a supplier or a plant, 3.4 for transport or a depot.';
COMMENT ON COLUMN emissions.emissions IS 'What is emitted.';
COMMENT ON COLUMN emissions.tank_to_wheel IS 'The part that the vehicle emits, where the mode''s factor gives the split.';
COMMENT ON COLUMN emissions.well_to_tank IS 'The part from providing its energy, likewise.';

CREATE TABLE greenlane_store.result_opening_state (
    run_id VARCHAR NOT NULL,
    period VARCHAR,
    kind VARCHAR,
    site VARCHAR,
    item VARCHAR,
    amount DOUBLE
);
CREATE VIEW opening_state AS SELECT * FROM greenlane_store.result_opening_state;
COMMENT ON VIEW opening_state IS 'What a run with horizon.start took over from the periods before it.';
COMMENT ON COLUMN opening_state.run_id IS 'The run.';
COMMENT ON COLUMN opening_state.period IS 'The first period planned.';
COMMENT ON COLUMN opening_state.kind IS 'open, closed (for good), expansion, stock, bank or emitted.';
COMMENT ON COLUMN opening_state.site IS 'The facility, or the carbon account.';
COMMENT ON COLUMN opening_state.item IS 'The option, expansion or product.';
COMMENT ON COLUMN opening_state.amount IS 'The stock, the bank, or all that was emitted before.';
