-- staging.one_version(version): an aggregate: the version that all rows share, or NULL if they differ.
CREATE OR REPLACE MACRO staging.one_version(version) AS
CASE WHEN min(version) = max(version) AND count(version) = count(*) THEN max(version) END;
