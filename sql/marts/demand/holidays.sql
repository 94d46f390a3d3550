-- holidays: The public holidays that the models learn: those of the setting `country`, or else of the time zone's
-- country. They cover the years of the data and the year after. Join them with ON holidays.day = demand.slot::DATE.
-- Grain: one row for each day that is a holiday, or on which one is observed.
-- Columns:
--   name: The holiday's name in English. Several on one day are joined by semicolons.
--   country: Whose holiday it is, such as US or DE-BE.
CREATE OR REPLACE VIEW holidays AS
SELECT day, name, country FROM staging.public_holidays();
