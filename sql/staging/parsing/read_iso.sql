-- staging.read_iso(text): a time written year first, with no offset.
CREATE OR REPLACE MACRO staging.read_iso(text) AS
CASE WHEN regexp_full_match(text, '[\s\x{a0}]*\d{4}[-/]\d\d?[-/]\d\d?([T ][\d:. ]*)?[\s\x{a0}]*')
    THEN try_cast(trim(text) AS TIMESTAMP)
END;
