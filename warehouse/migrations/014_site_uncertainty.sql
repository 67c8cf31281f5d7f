-- A confidence for each site under chance constraints, and cost deviations for each site in robust routing.

ALTER TABLE greenlane_store.input_sites ADD COLUMN confidence DOUBLE;
ALTER TABLE greenlane_store.input_sites ADD COLUMN delivery_deviation DOUBLE;
ALTER TABLE greenlane_store.input_sites ADD COLUMN supply_deviation DOUBLE;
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
COMMENT ON COLUMN input_sites.confidence IS 'Under chance constraints, the probability with which this facility''s capacity must suffice, or this customer''s demand be met. Blank takes the uncertainty settings.';
COMMENT ON COLUMN input_sites.delivery_deviation IS 'Overrides robust.delivery_deviation for legs that leave this site.';
COMMENT ON COLUMN input_sites.supply_deviation IS 'Overrides robust.supply_deviation for lanes that leave this plant.';

COMMENT ON COLUMN efficiency_iterations.stopped IS 'On the last row: target count, no change, no improvement, iteration limit, infeasible or time limit.';
COMMENT ON COLUMN stress.measure IS 'What is measured; see docs/reference/uncertainty.md.';
