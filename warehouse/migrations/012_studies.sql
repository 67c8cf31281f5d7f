-- The tools of a study: edits, places, emission factors, and the analyses count, outage, alternatives and greenfield.

ALTER TABLE greenlane_store.input_sites ADD COLUMN place VARCHAR;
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
COMMENT ON COLUMN input_sites.place IS 'A town, such as Lyon, FR, whose position fills in blank coordinates.';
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

ALTER TABLE greenlane_store.input_modes ADD COLUMN factor VARCHAR;
ALTER TABLE greenlane_store.input_modes ADD COLUMN path VARCHAR;
CREATE OR REPLACE VIEW input_modes AS
SELECT instance_hash, stored.* EXCLUDE (table_hash)
FROM greenlane_store.snapshots JOIN greenlane_store.input_modes AS stored USING (table_hash);
COMMENT ON VIEW input_modes IS 'Ways to travel, and their rates.';
COMMENT ON COLUMN input_modes.instance_hash IS 'The inputs this row belongs to; joins to runs.';
COMMENT ON COLUMN input_modes.source_row IS 'Its row in the file when first stored.';
COMMENT ON COLUMN input_modes.mode IS 'The mode''s name.';
COMMENT ON COLUMN input_modes.cost_rate IS 'Cost for each unit of weight and unit of distance.';
COMMENT ON COLUMN input_modes.emission_rate IS 'Emissions for each unit of weight and unit of distance.';
COMMENT ON COLUMN input_modes.factor IS 'An emission factor, such as desnz-2025/artic-all, that fills in a blank emission_rate.';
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
COMMENT ON COLUMN input_modes.path IS 'How distances are made from coordinates; straight by default.';
COMMENT ON COLUMN input_modes.extra IS 'Any other columns of the file.';

CREATE TABLE greenlane_store.input_sea_distances (
    table_hash VARCHAR NOT NULL,
    source_row BIGINT,
    origin VARCHAR,
    destination VARCHAR,
    distance DOUBLE,
    extra JSON
);
CREATE VIEW input_sea_distances AS
SELECT instance_hash, stored.* EXCLUDE (table_hash)
FROM greenlane_store.snapshots JOIN greenlane_store.input_sea_distances AS stored USING (table_hash);
COMMENT ON VIEW input_sea_distances IS 'Distances for modes whose path is sea, used both ways. Those not listed are found along shipping routes.';
COMMENT ON COLUMN input_sea_distances.instance_hash IS 'The inputs this row belongs to; joins to runs.';
COMMENT ON COLUMN input_sea_distances.source_row IS 'Its row in the file when first stored.';
COMMENT ON COLUMN input_sea_distances.origin IS 'Where it starts.';
COMMENT ON COLUMN input_sea_distances.destination IS 'Where it ends.';
COMMENT ON COLUMN input_sea_distances.distance IS 'The distance, before the mode''s detour.';
COMMENT ON COLUMN input_sea_distances.extra IS 'Any other columns of the file.';

CREATE TABLE greenlane_store.input_edits (
    table_hash VARCHAR NOT NULL,
    source_row BIGINT,
    edit VARCHAR,
    "table" VARCHAR,
    "column" VARCHAR,
    "where" VARCHAR,
    "action" VARCHAR,
    value VARCHAR,
    extra JSON
);
CREATE VIEW input_edits AS
SELECT instance_hash, stored.* EXCLUDE (table_hash)
FROM greenlane_store.snapshots JOIN greenlane_store.input_edits AS stored USING (table_hash);
COMMENT ON VIEW input_edits IS 'Named changes to the other tables, which edits.apply switches on. An edit''s rows apply in order.';
COMMENT ON COLUMN input_edits.instance_hash IS 'The inputs this row belongs to; joins to runs.';
COMMENT ON COLUMN input_edits.source_row IS 'Its row in the file when first stored.';
COMMENT ON COLUMN input_edits.edit IS 'The edit''s name. Several rows may share one.';
COMMENT ON COLUMN input_edits."table" IS 'The table to change.';
COMMENT ON COLUMN input_edits."column" IS 'The column to change.';
COMMENT ON COLUMN input_edits."where" IS 'The rows to change: column=name pairs joined by ;. A name may be a group. Blank means all.';
COMMENT ON COLUMN input_edits."action" IS 'What to do with the value; set by default.';
COMMENT ON COLUMN input_edits.value IS 'The new value, the factor, or the amount to add.';
COMMENT ON COLUMN input_edits.extra IS 'Any other columns of the file.';

CREATE TABLE greenlane_store.input_factors (
    table_hash VARCHAR NOT NULL,
    source_row BIGINT,
    factor VARCHAR,
    well_to_wheel DOUBLE,
    tank_to_wheel DOUBLE,
    well_to_tank DOUBLE,
    unit VARCHAR,
    source VARCHAR,
    extra JSON
);
CREATE VIEW input_factors AS
SELECT instance_hash, stored.* EXCLUDE (table_hash)
FROM greenlane_store.snapshots JOIN greenlane_store.input_factors AS stored USING (table_hash);
COMMENT ON VIEW input_factors IS 'Your own freight emission factors, which modes.factor can name. Give the total, or its two parts.';
COMMENT ON COLUMN input_factors.instance_hash IS 'The inputs this row belongs to; joins to runs.';
COMMENT ON COLUMN input_factors.source_row IS 'Its row in the file when first stored.';
COMMENT ON COLUMN input_factors.factor IS 'The factor''s name.';
COMMENT ON COLUMN input_factors.well_to_wheel IS 'The whole factor; blank is the sum of its parts.';
COMMENT ON COLUMN input_factors.tank_to_wheel IS 'The part that the vehicle emits.';
COMMENT ON COLUMN input_factors.well_to_tank IS 'The part from providing its energy.';
COMMENT ON COLUMN input_factors.unit IS 'The unit of the three, such as g per tonne-mile; blank is kg CO2e per tonne-km.';
COMMENT ON COLUMN input_factors.source IS 'Where the factor comes from, for the footprint report.';
COMMENT ON COLUMN input_factors.extra IS 'Any other columns of the file.';

CREATE TABLE greenlane_store.analysis_count (
    sweep_id VARCHAR,
    role VARCHAR,
    "count" INTEGER,
    run_id VARCHAR,
    status VARCHAR,
    cost DOUBLE,
    emissions DOUBLE,
    average_distance DOUBLE,
    sites VARCHAR,
    change VARCHAR
);
CREATE VIEW "count" AS SELECT * FROM greenlane_store.analysis_count;
COMMENT ON VIEW "count" IS 'One row for each number of open sites that was tried.';
COMMENT ON COLUMN "count".sweep_id IS 'The analysis.';
COMMENT ON COLUMN "count".role IS 'The role whose sites are counted.';
COMMENT ON COLUMN "count"."count" IS 'How many of them are open.';
COMMENT ON COLUMN "count".run_id IS 'The best plan with exactly that many.';
COMMENT ON COLUMN "count".status IS 'How the run ended.';
COMMENT ON COLUMN "count".cost IS 'Its total cost.';
COMMENT ON COLUMN "count".emissions IS 'Its expected emissions.';
COMMENT ON COLUMN "count".average_distance IS 'The mean length of a delivery, by weight; NULL if one has no distance.';
COMMENT ON COLUMN "count".sites IS 'The open sites of that role.';
COMMENT ON COLUMN "count".change IS 'How the design differs from that of the row before.';

CREATE TABLE greenlane_store.analysis_outage (
    sweep_id VARCHAR,
    "rank" INTEGER,
    site VARCHAR,
    role VARCHAR,
    run_id VARCHAR,
    base_run_id VARCHAR,
    status VARCHAR,
    extra_cost DOUBLE,
    demand_lost DOUBLE,
    share_lost DOUBLE,
    extra_emissions DOUBLE,
    remark VARCHAR
);
CREATE VIEW outage AS SELECT * FROM greenlane_store.analysis_outage;
COMMENT ON VIEW outage IS 'One row for each open facility that is lost while the design is held, the worst first.';
COMMENT ON COLUMN outage.sweep_id IS 'The analysis.';
COMMENT ON COLUMN outage."rank" IS 'From 1: by demand lost, and then by extra cost.';
COMMENT ON COLUMN outage.site IS 'The facility that is lost.';
COMMENT ON COLUMN outage.role IS 'Its role.';
COMMENT ON COLUMN outage.run_id IS 'The plan without it.';
COMMENT ON COLUMN outage.base_run_id IS 'The plan with it.';
COMMENT ON COLUMN outage.status IS 'How the run without it ended.';
COMMENT ON COLUMN outage.extra_cost IS 'What the loss adds to total cost. Where no shortage cost is given, lost demand is not priced.';
COMMENT ON COLUMN outage.demand_lost IS 'The expected quantity that is no longer delivered, over all periods.';
COMMENT ON COLUMN outage.share_lost IS 'The same as a share of all demand.';
COMMENT ON COLUMN outage.extra_emissions IS 'What the loss adds to expected emissions.';
COMMENT ON COLUMN outage.remark IS 'Which rules had to be relaxed, or why there is no plan.';

CREATE TABLE greenlane_store.analysis_alternatives (
    sweep_id VARCHAR,
    "rank" INTEGER,
    run_id VARCHAR,
    status VARCHAR,
    objective DOUBLE,
    extra_cost DOUBLE,
    extra_share DOUBLE,
    emissions DOUBLE,
    sites VARCHAR,
    change VARCHAR,
    in_all VARCHAR
);
CREATE VIEW alternatives AS SELECT * FROM greenlane_store.analysis_alternatives;
COMMENT ON VIEW alternatives IS 'One row for each of the best designs, the cheapest first.';
COMMENT ON COLUMN alternatives.sweep_id IS 'The analysis.';
COMMENT ON COLUMN alternatives."rank" IS 'From 1, the best.';
COMMENT ON COLUMN alternatives.run_id IS 'The best plan with this design.';
COMMENT ON COLUMN alternatives.status IS 'How the run ended.';
COMMENT ON COLUMN alternatives.objective IS 'Its total cost.';
COMMENT ON COLUMN alternatives.extra_cost IS 'How much more it costs than the best.';
COMMENT ON COLUMN alternatives.extra_share IS 'The same as a share of the best plan''s total cost.';
COMMENT ON COLUMN alternatives.emissions IS 'Its expected emissions.';
COMMENT ON COLUMN alternatives.sites IS 'The facilities that it opens.';
COMMENT ON COLUMN alternatives.change IS 'How it differs from the best.';
COMMENT ON COLUMN alternatives.in_all IS 'The facilities that all of the designs open.';

CREATE TABLE greenlane_store.analysis_alternative_sites (
    sweep_id VARCHAR,
    site VARCHAR,
    designs INTEGER,
    in_all BOOLEAN
);
CREATE VIEW alternative_sites AS SELECT * FROM greenlane_store.analysis_alternative_sites;
COMMENT ON VIEW alternative_sites IS 'One row for each facility that some alternative opens.';
COMMENT ON COLUMN alternative_sites.sweep_id IS 'The analysis.';
COMMENT ON COLUMN alternative_sites.site IS 'The facility.';
COMMENT ON COLUMN alternative_sites.designs IS 'How many of the designs open it.';
COMMENT ON COLUMN alternative_sites.in_all IS 'Whether all of them do.';

CREATE TABLE greenlane_store.analysis_greenfield (
    sweep_id VARCHAR,
    site VARCHAR,
    is_new BOOLEAN,
    x DOUBLE,
    y DOUBLE,
    latitude DOUBLE,
    longitude DOUBLE,
    customers INTEGER,
    demand DOUBLE,
    weighted_distance DOUBLE,
    demand_within DOUBLE
);
CREATE VIEW greenfield AS SELECT * FROM greenlane_store.analysis_greenfield;
COMMENT ON VIEW greenfield IS 'One row for each site of a greenfield analysis.';
COMMENT ON COLUMN greenfield.sweep_id IS 'The analysis.';
COMMENT ON COLUMN greenfield.site IS 'Its name: the nearest town, where that is known.';
COMMENT ON COLUMN greenfield.is_new IS 'False for an open depot, which stays where it is.';
COMMENT ON COLUMN greenfield.x IS 'Its position on a plane.';
COMMENT ON COLUMN greenfield.y IS 'Its position on a plane.';
COMMENT ON COLUMN greenfield.latitude IS 'Degrees north.';
COMMENT ON COLUMN greenfield.longitude IS 'Degrees east.';
COMMENT ON COLUMN greenfield.customers IS 'How many customers have it as their nearest site.';
COMMENT ON COLUMN greenfield.demand IS 'Their expected demand by weight, over all periods.';
COMMENT ON COLUMN greenfield.weighted_distance IS 'The sum of each one''s demand times its distance.';
COMMENT ON COLUMN greenfield.demand_within IS 'The part of that demand within the service distance, if one was given.';

CREATE TABLE greenlane_store.analysis_greenfield_customers (
    sweep_id VARCHAR,
    customer VARCHAR,
    site VARCHAR,
    x DOUBLE,
    y DOUBLE,
    latitude DOUBLE,
    longitude DOUBLE,
    demand DOUBLE,
    distance DOUBLE
);
CREATE VIEW greenfield_customers AS SELECT * FROM greenlane_store.analysis_greenfield_customers;
COMMENT ON VIEW greenfield_customers IS 'One row for each customer with demand in a greenfield analysis.';
COMMENT ON COLUMN greenfield_customers.sweep_id IS 'The analysis.';
COMMENT ON COLUMN greenfield_customers.customer IS 'The customer.';
COMMENT ON COLUMN greenfield_customers.site IS 'Its nearest site.';
COMMENT ON COLUMN greenfield_customers.x IS 'Its position on a plane.';
COMMENT ON COLUMN greenfield_customers.y IS 'Its position on a plane.';
COMMENT ON COLUMN greenfield_customers.latitude IS 'Degrees north.';
COMMENT ON COLUMN greenfield_customers.longitude IS 'Degrees east.';
COMMENT ON COLUMN greenfield_customers.demand IS 'Its expected demand by weight, over all periods.';
COMMENT ON COLUMN greenfield_customers.distance IS 'The straight distance to that site.';

CREATE TABLE greenlane_store.analysis_greenfield_questions (
    sweep_id VARCHAR,
    sites INTEGER,
    "within" DOUBLE,
    "share" DOUBLE,
    is_fewest BOOLEAN,
    settings JSON
);
CREATE VIEW greenfield_questions AS SELECT * FROM greenlane_store.analysis_greenfield_questions;
COMMENT ON VIEW greenfield_questions IS 'One row for each greenfield analysis: what was asked.';
COMMENT ON COLUMN greenfield_questions.sweep_id IS 'The analysis.';
COMMENT ON COLUMN greenfield_questions.sites IS 'The number of new sites asked for, if it was given.';
COMMENT ON COLUMN greenfield_questions."within" IS 'The service distance, if it was given.';
COMMENT ON COLUMN greenfield_questions."share" IS 'The share of demand to put within it, if the fewest sites were sought.';
COMMENT ON COLUMN greenfield_questions.is_fewest IS 'Whether it is proven that fewer sites cannot meet that share.';
COMMENT ON COLUMN greenfield_questions.settings IS 'Every setting.';
