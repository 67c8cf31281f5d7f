-- The inputs and results of the routing model.

CREATE TABLE greenlane_store.input_vehicles (
    table_hash VARCHAR NOT NULL,
    source_row BIGINT,
    vehicle VARCHAR,
    capacity DOUBLE,
    count BIGINT,
    fixed_cost DOUBLE,
    cost_rate DOUBLE,
    emission_rate DOUBLE,
    distance_cost DOUBLE,
    distance_emissions DOUBLE,
    return_cost DOUBLE,
    return_emissions DOUBLE,
    extra JSON
);
CREATE VIEW input_vehicles AS
SELECT instance_hash, stored.* EXCLUDE (table_hash)
FROM greenlane_store.snapshots JOIN greenlane_store.input_vehicles AS stored USING (table_hash);
COMMENT ON VIEW input_vehicles IS 'The types of vehicle that drive routes.';
COMMENT ON COLUMN input_vehicles.instance_hash IS 'The inputs this row belongs to; joins to runs.';
COMMENT ON COLUMN input_vehicles.source_row IS 'Its row in the file when first stored.';
COMMENT ON COLUMN input_vehicles.vehicle IS 'The type''s name.';
COMMENT ON COLUMN input_vehicles.capacity IS 'Most one vehicle carries.';
COMMENT ON COLUMN input_vehicles.count IS 'Most routes of this type; blank is unlimited.';
COMMENT ON COLUMN input_vehicles.fixed_cost IS 'Cost of each route.';
COMMENT ON COLUMN input_vehicles.cost_rate IS 'Cost for each unit of load and unit of distance.';
COMMENT ON COLUMN input_vehicles.emission_rate IS 'Emissions for each unit of load and unit of distance.';
COMMENT ON COLUMN input_vehicles.distance_cost IS 'Cost for each unit of distance, on every leg.';
COMMENT ON COLUMN input_vehicles.distance_emissions IS 'Emissions for each unit of distance, on every leg.';
COMMENT ON COLUMN input_vehicles.return_cost IS 'Cost for each unit of distance on the empty last leg.';
COMMENT ON COLUMN input_vehicles.return_emissions IS 'Emissions for each unit of distance on the empty last leg.';
COMMENT ON COLUMN input_vehicles.extra IS 'Any other columns of the file.';

CREATE TABLE greenlane_store.result_routes (
    run_id VARCHAR NOT NULL,
    scenario VARCHAR,
    route INTEGER,
    vehicle VARCHAR,
    depot VARCHAR,
    stop INTEGER,
    customer VARCHAR,
    load DOUBLE,
    quantity DOUBLE,
    distance DOUBLE,
    cost DOUBLE,
    emissions DOUBLE
);
CREATE VIEW routes AS SELECT * FROM greenlane_store.result_routes;
COMMENT ON VIEW routes IS 'One row for each stop.';
COMMENT ON COLUMN routes.run_id IS 'The run.';
COMMENT ON COLUMN routes.scenario IS 'The scenario; NULL when there is only one.';
COMMENT ON COLUMN routes.route IS 'Numbers the route within its scenario.';
COMMENT ON COLUMN routes.vehicle IS 'The type of vehicle.';
COMMENT ON COLUMN routes.depot IS 'Where the route starts and ends.';
COMMENT ON COLUMN routes.stop IS 'Its place on the route, from 1.';
COMMENT ON COLUMN routes.customer IS 'Who is visited.';
COMMENT ON COLUMN routes.load IS 'What the vehicle carries on arrival.';
COMMENT ON COLUMN routes.quantity IS 'What is delivered here.';
COMMENT ON COLUMN routes.distance IS 'The leg into this stop; the last stop adds the empty return.';
COMMENT ON COLUMN routes.cost IS 'The cost of that distance; the first stop adds the vehicle''s fixed cost.';
COMMENT ON COLUMN routes.emissions IS 'The emissions of that distance.';
