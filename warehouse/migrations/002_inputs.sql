-- The inputs of every run. A snapshot lists its tables by content, so a table that did not change is stored once.

CREATE TABLE greenlane_store.snapshots (
    instance_hash VARCHAR NOT NULL,
    table_name VARCHAR NOT NULL,
    table_hash VARCHAR NOT NULL,
    file VARCHAR
);

CREATE TABLE greenlane_store.input_sites (
    table_hash VARCHAR NOT NULL,
    source_row BIGINT,
    site VARCHAR,
    role VARCHAR,
    x DOUBLE,
    y DOUBLE,
    latitude DOUBLE,
    longitude DOUBLE,
    status VARCHAR,
    capacity DOUBLE,
    capacity_sd DOUBLE,
    min_throughput DOUBLE,
    fixed_cost DOUBLE,
    unit_cost DOUBLE,
    fixed_emissions DOUBLE,
    unit_emissions DOUBLE,
    space_per_unit DOUBLE,
    initial_stock DOUBLE,
    quota DOUBLE,
    buy_limit DOUBLE,
    transparency DOUBLE,
    training_hours DOUBLE,
    complaint_rate DOUBLE,
    extra JSON
);
CREATE VIEW input_sites AS
SELECT instance_hash, stored.* EXCLUDE (table_hash)
FROM greenlane_store.snapshots JOIN greenlane_store.input_sites AS stored USING (table_hash);
COMMENT ON VIEW input_sites IS 'Every supplier, plant, depot and customer.';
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
COMMENT ON COLUMN input_sites.quota IS 'The site''s cap under carbon.scope = "site"; blank is unlimited.';
COMMENT ON COLUMN input_sites.buy_limit IS 'Most credits the site may buy; blank is unlimited.';
COMMENT ON COLUMN input_sites.transparency IS 'A depot''s traceability score.';
COMMENT ON COLUMN input_sites.training_hours IS 'Hours of training for each unit a supplier sends.';
COMMENT ON COLUMN input_sites.complaint_rate IS 'Complaints for each unit this site delivers, or this customer receives.';
COMMENT ON COLUMN input_sites.extra IS 'Any other columns of the file.';

CREATE TABLE greenlane_store.input_options (
    table_hash VARCHAR NOT NULL,
    source_row BIGINT,
    site VARCHAR,
    option VARCHAR,
    capacity DOUBLE,
    capacity_sd DOUBLE,
    min_throughput DOUBLE,
    fixed_cost DOUBLE,
    unit_cost DOUBLE,
    fixed_emissions DOUBLE,
    unit_emissions DOUBLE,
    space_per_unit DOUBLE,
    initial_stock DOUBLE,
    extra JSON
);
CREATE VIEW input_options AS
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
COMMENT ON COLUMN input_options.extra IS 'Any other columns of the file.';

CREATE TABLE greenlane_store.input_lanes (
    table_hash VARCHAR NOT NULL,
    source_row BIGINT,
    origin VARCHAR,
    destination VARCHAR,
    mode VARCHAR,
    product VARCHAR,
    distance DOUBLE,
    unit_cost DOUBLE,
    unit_emissions DOUBLE,
    fixed_cost DOUBLE,
    capacity DOUBLE,
    extra JSON
);
CREATE VIEW input_lanes AS
SELECT instance_hash, stored.* EXCLUDE (table_hash)
FROM greenlane_store.snapshots JOIN greenlane_store.input_lanes AS stored USING (table_hash);
COMMENT ON VIEW input_lanes IS 'The links goods may take. Without it, every site is joined to every site of the next role, by each mode.';
COMMENT ON COLUMN input_lanes.instance_hash IS 'The inputs this row belongs to; joins to runs.';
COMMENT ON COLUMN input_lanes.source_row IS 'Its row in the file when first stored.';
COMMENT ON COLUMN input_lanes.origin IS 'Where it starts.';
COMMENT ON COLUMN input_lanes.destination IS 'Where it ends.';
COMMENT ON COLUMN input_lanes.mode IS 'How goods travel.';
COMMENT ON COLUMN input_lanes.product IS 'The product this row is for; blank means all of them.';
COMMENT ON COLUMN input_lanes.distance IS 'Blank takes it from distances, else from coordinates.';
COMMENT ON COLUMN input_lanes.unit_cost IS 'Cost for each unit; blank is the mode''s rate times the distance.';
COMMENT ON COLUMN input_lanes.unit_emissions IS 'Emissions for each unit; blank as for unit_cost.';
COMMENT ON COLUMN input_lanes.fixed_cost IS 'Cost of using the lane at all, shared by its products.';
COMMENT ON COLUMN input_lanes.capacity IS 'Most the lane carries, over all products; blank is unlimited.';
COMMENT ON COLUMN input_lanes.extra IS 'Any other columns of the file.';

CREATE TABLE greenlane_store.input_modes (
    table_hash VARCHAR NOT NULL,
    source_row BIGINT,
    mode VARCHAR,
    cost_rate DOUBLE,
    emission_rate DOUBLE,
    detour DOUBLE,
    max_distance DOUBLE,
    extra JSON
);
CREATE VIEW input_modes AS
SELECT instance_hash, stored.* EXCLUDE (table_hash)
FROM greenlane_store.snapshots JOIN greenlane_store.input_modes AS stored USING (table_hash);
COMMENT ON VIEW input_modes IS 'Ways to travel, and their rates.';
COMMENT ON COLUMN input_modes.instance_hash IS 'The inputs this row belongs to; joins to runs.';
COMMENT ON COLUMN input_modes.source_row IS 'Its row in the file when first stored.';
COMMENT ON COLUMN input_modes.mode IS 'The mode''s name.';
COMMENT ON COLUMN input_modes.cost_rate IS 'Cost for each unit and unit of distance.';
COMMENT ON COLUMN input_modes.emission_rate IS 'Emissions for each unit and unit of distance.';
COMMENT ON COLUMN input_modes.detour IS 'Multiplies distances made from coordinates; default 1.';
COMMENT ON COLUMN input_modes.max_distance IS 'Longest lane this mode serves; blank is unlimited.';
COMMENT ON COLUMN input_modes.extra IS 'Any other columns of the file.';

CREATE TABLE greenlane_store.input_distances (
    table_hash VARCHAR NOT NULL,
    source_row BIGINT,
    origin VARCHAR,
    destination VARCHAR,
    distance DOUBLE,
    extra JSON
);
CREATE VIEW input_distances AS
SELECT instance_hash, stored.* EXCLUDE (table_hash)
FROM greenlane_store.snapshots JOIN greenlane_store.input_distances AS stored USING (table_hash);
COMMENT ON VIEW input_distances IS 'Known distances, used both ways unless the reverse is listed.';
COMMENT ON COLUMN input_distances.instance_hash IS 'The inputs this row belongs to; joins to runs.';
COMMENT ON COLUMN input_distances.source_row IS 'Its row in the file when first stored.';
COMMENT ON COLUMN input_distances.origin IS 'Where it starts.';
COMMENT ON COLUMN input_distances.destination IS 'Where it ends.';
COMMENT ON COLUMN input_distances.distance IS 'The distance.';
COMMENT ON COLUMN input_distances.extra IS 'Any other columns of the file.';

CREATE TABLE greenlane_store.input_demand (
    table_hash VARCHAR NOT NULL,
    source_row BIGINT,
    customer VARCHAR,
    product VARCHAR,
    period VARCHAR,
    scenario VARCHAR,
    quantity DOUBLE,
    sd DOUBLE,
    extra JSON
);
CREATE VIEW input_demand AS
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
COMMENT ON COLUMN input_demand.extra IS 'Any other columns of the file.';

CREATE TABLE greenlane_store.input_scenarios (
    table_hash VARCHAR NOT NULL,
    source_row BIGINT,
    scenario VARCHAR,
    probability DOUBLE,
    extra JSON
);
CREATE VIEW input_scenarios AS
SELECT instance_hash, stored.* EXCLUDE (table_hash)
FROM greenlane_store.snapshots JOIN greenlane_store.input_scenarios AS stored USING (table_hash);
COMMENT ON VIEW input_scenarios IS 'Possible futures. The probabilities sum to 1 within 0.001 and are then normalised.';
COMMENT ON COLUMN input_scenarios.instance_hash IS 'The inputs this row belongs to; joins to runs.';
COMMENT ON COLUMN input_scenarios.source_row IS 'Its row in the file when first stored.';
COMMENT ON COLUMN input_scenarios.scenario IS 'The scenario''s name.';
COMMENT ON COLUMN input_scenarios.probability IS 'How likely it is.';
COMMENT ON COLUMN input_scenarios.extra IS 'Any other columns of the file.';
