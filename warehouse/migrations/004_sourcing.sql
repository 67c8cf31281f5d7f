-- The inputs and results of the sourcing model.

CREATE TABLE greenlane_store.input_suppliers (
    table_hash VARCHAR NOT NULL,
    source_row BIGINT,
    supplier VARCHAR,
    distance DOUBLE,
    extra JSON
);
CREATE VIEW input_suppliers AS
SELECT instance_hash, stored.* EXCLUDE (table_hash)
FROM greenlane_store.snapshots JOIN greenlane_store.input_suppliers AS stored USING (table_hash);
COMMENT ON VIEW input_suppliers IS 'Who can be bought from.';
COMMENT ON COLUMN input_suppliers.instance_hash IS 'The inputs this row belongs to; joins to runs.';
COMMENT ON COLUMN input_suppliers.source_row IS 'Its row in the file when first stored.';
COMMENT ON COLUMN input_suppliers.supplier IS 'The supplier''s name.';
COMMENT ON COLUMN input_suppliers.distance IS 'How far away it is.';
COMMENT ON COLUMN input_suppliers.extra IS 'Any other columns of the file.';

CREATE TABLE greenlane_store.input_offers (
    table_hash VARCHAR NOT NULL,
    source_row BIGINT,
    supplier VARCHAR,
    product VARCHAR,
    period VARCHAR,
    scenario VARCHAR,
    capacity DOUBLE,
    unit_cost DOUBLE,
    order_cost DOUBLE,
    unit_emissions DOUBLE,
    order_emissions DOUBLE,
    extra JSON
);
CREATE VIEW input_offers AS
SELECT instance_hash, stored.* EXCLUDE (table_hash)
FROM greenlane_store.snapshots JOIN greenlane_store.input_offers AS stored USING (table_hash);
COMMENT ON VIEW input_offers IS 'What each supplier sells.';
COMMENT ON COLUMN input_offers.instance_hash IS 'The inputs this row belongs to; joins to runs.';
COMMENT ON COLUMN input_offers.source_row IS 'Its row in the file when first stored.';
COMMENT ON COLUMN input_offers.supplier IS 'Who sells.';
COMMENT ON COLUMN input_offers.product IS 'What is sold.';
COMMENT ON COLUMN input_offers.period IS 'The period this row is for; blank means all of them.';
COMMENT ON COLUMN input_offers.scenario IS 'The scenario this row is for; blank means all of them.';
COMMENT ON COLUMN input_offers.capacity IS 'Most that can be bought; blank is unlimited.';
COMMENT ON COLUMN input_offers.unit_cost IS 'Price of one unit.';
COMMENT ON COLUMN input_offers.order_cost IS 'Cost of placing an order.';
COMMENT ON COLUMN input_offers.unit_emissions IS 'Emissions for each unit.';
COMMENT ON COLUMN input_offers.order_emissions IS 'Emissions for each order.';
COMMENT ON COLUMN input_offers.extra IS 'Any other columns of the file.';

CREATE TABLE greenlane_store.input_carriers (
    table_hash VARCHAR NOT NULL,
    source_row BIGINT,
    vehicle VARCHAR,
    capacity DOUBLE,
    supplier VARCHAR,
    period VARCHAR,
    scenario VARCHAR,
    count BIGINT,
    lead_time DOUBLE,
    cost_rate DOUBLE,
    emission_factor DOUBLE,
    mileage DOUBLE,
    extra JSON
);
CREATE VIEW input_carriers AS
SELECT instance_hash, stored.* EXCLUDE (table_hash)
FROM greenlane_store.snapshots JOIN greenlane_store.input_carriers AS stored USING (table_hash);
COMMENT ON VIEW input_carriers IS 'The vehicles that bring orders in.';
COMMENT ON COLUMN input_carriers.instance_hash IS 'The inputs this row belongs to; joins to runs.';
COMMENT ON COLUMN input_carriers.source_row IS 'Its row in the file when first stored.';
COMMENT ON COLUMN input_carriers.vehicle IS 'The type''s name.';
COMMENT ON COLUMN input_carriers.capacity IS 'Most one vehicle carries.';
COMMENT ON COLUMN input_carriers.supplier IS 'The supplier it serves; blank means all of them.';
COMMENT ON COLUMN input_carriers.period IS 'The period this row is for; blank means all of them.';
COMMENT ON COLUMN input_carriers.scenario IS 'The scenario this row is for; blank means all of them.';
COMMENT ON COLUMN input_carriers.count IS 'Vehicles available; blank is unlimited.';
COMMENT ON COLUMN input_carriers.lead_time IS 'Time from order to delivery.';
COMMENT ON COLUMN input_carriers.cost_rate IS 'Cost for each unit and unit of distance.';
COMMENT ON COLUMN input_carriers.emission_factor IS 'Emissions for each unit of fuel.';
COMMENT ON COLUMN input_carriers.mileage IS 'Distance for each unit of fuel; default 1.';
COMMENT ON COLUMN input_carriers.extra IS 'Any other columns of the file.';

CREATE TABLE greenlane_store.input_products (
    table_hash VARCHAR NOT NULL,
    source_row BIGINT,
    product VARCHAR,
    period VARCHAR,
    scenario VARCHAR,
    holding_cost DOUBLE,
    shortage_cost DOUBLE,
    holding_emissions DOUBLE,
    min_lead_time DOUBLE,
    max_lead_time DOUBLE,
    initial_stock DOUBLE,
    extra JSON
);
CREATE VIEW input_products AS
SELECT instance_hash, stored.* EXCLUDE (table_hash)
FROM greenlane_store.snapshots JOIN greenlane_store.input_products AS stored USING (table_hash);
COMMENT ON VIEW input_products IS 'What it costs to hold or lack each product.';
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
COMMENT ON COLUMN input_products.extra IS 'Any other columns of the file.';

CREATE TABLE greenlane_store.result_orders (
    run_id VARCHAR NOT NULL,
    scenario VARCHAR,
    period VARCHAR,
    product VARCHAR,
    supplier VARCHAR,
    vehicle VARCHAR,
    quantity DOUBLE,
    cost DOUBLE,
    emissions DOUBLE
);
CREATE VIEW orders AS SELECT * FROM greenlane_store.result_orders;
COMMENT ON VIEW orders IS 'One row for each order and scenario.';
COMMENT ON COLUMN orders.run_id IS 'The run.';
COMMENT ON COLUMN orders.scenario IS 'The scenario; NULL when there is only one.';
COMMENT ON COLUMN orders.period IS 'The period; NULL when none is named.';
COMMENT ON COLUMN orders.product IS 'The product.';
COMMENT ON COLUMN orders.supplier IS 'Who it is bought from.';
COMMENT ON COLUMN orders.vehicle IS 'What brings it.';
COMMENT ON COLUMN orders.quantity IS 'How much is bought; 0 in a scenario that does not need the order.';
COMMENT ON COLUMN orders.cost IS 'Its purchase, transport and order cost.';
COMMENT ON COLUMN orders.emissions IS 'Its emissions.';

CREATE TABLE greenlane_store.result_stock (
    run_id VARCHAR NOT NULL,
    scenario VARCHAR,
    period VARCHAR,
    product VARCHAR,
    demand DOUBLE,
    bought DOUBLE,
    stock DOUBLE,
    backlog DOUBLE,
    unmet DOUBLE,
    cost DOUBLE,
    emissions DOUBLE
);
CREATE VIEW stock AS SELECT * FROM greenlane_store.result_stock;
COMMENT ON VIEW stock IS 'One row for each product, period and scenario.';
COMMENT ON COLUMN stock.run_id IS 'The run.';
COMMENT ON COLUMN stock.scenario IS 'The scenario; NULL when there is only one.';
COMMENT ON COLUMN stock.period IS 'The period; NULL when none is named.';
COMMENT ON COLUMN stock.product IS 'The product.';
COMMENT ON COLUMN stock.demand IS 'What is wanted.';
COMMENT ON COLUMN stock.bought IS 'What arrives.';
COMMENT ON COLUMN stock.stock IS 'What is held at the end of the period.';
COMMENT ON COLUMN stock.backlog IS 'What is owed at the end of the period.';
COMMENT ON COLUMN stock.unmet IS 'What is never delivered.';
COMMENT ON COLUMN stock.cost IS 'Its holding and shortage cost.';
COMMENT ON COLUMN stock.emissions IS 'The emissions of holding the stock.';

CREATE TABLE greenlane_store.result_goals (
    run_id VARCHAR NOT NULL,
    goal VARCHAR,
    value DOUBLE,
    best DOUBLE,
    aspiration DOUBLE,
    worst DOUBLE,
    alpha DOUBLE,
    beta DOUBLE,
    weight DOUBLE,
    penalty DOUBLE,
    best_gap DOUBLE,
    worst_gap DOUBLE
);
CREATE VIEW goals AS SELECT * FROM greenlane_store.result_goals;
COMMENT ON VIEW goals IS 'One row for each objective of a sourcing run with goals.enabled; best and worst are the payoff table.';
COMMENT ON COLUMN goals.run_id IS 'The run.';
COMMENT ON COLUMN goals.goal IS 'cost, vehicle-emissions or emissions.';
COMMENT ON COLUMN goals.value IS 'What the plan achieves.';
COMMENT ON COLUMN goals.best IS 'Its own optimum.';
COMMENT ON COLUMN goals.aspiration IS 'The level aimed for, between best and worst.';
COMMENT ON COLUMN goals.worst IS 'Its value at the optimum of the other objective.';
COMMENT ON COLUMN goals.alpha IS 'How far the aspiration is beaten: 0 at the aspiration, 1 at the best.';
COMMENT ON COLUMN goals.beta IS 'How far the aspiration is missed: 0 at the aspiration, 1 at the worst.';
COMMENT ON COLUMN goals.weight IS 'The reward for alpha.';
COMMENT ON COLUMN goals.penalty IS 'The penalty for beta.';
COMMENT ON COLUMN goals.best_gap IS 'The relative gap of the solve that found best; NULL without a bound.';
COMMENT ON COLUMN goals.worst_gap IS 'The relative gap of the solve that found worst; NULL without a bound.';
