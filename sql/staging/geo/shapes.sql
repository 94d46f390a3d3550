-- staging.shapes: each area's shape, from the latest file that has it.
CREATE OR REPLACE VIEW staging.shapes AS
FROM stored.area_shapes QUALIFY row_number() OVER (PARTITION BY area ORDER BY source_id DESC) = 1;
