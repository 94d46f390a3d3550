-- staging.read_id(text): an id without the spaces, or the '.0', that it picked up on its way through other programs.
-- Placeholders and a spreadsheet's row of totals are no ids.
CREATE OR REPLACE MACRO staging.read_id(text) AS CASE
    WHEN try_cast(text AS INTEGER)::VARCHAR = text THEN text
    WHEN lower(trim(text)) NOT IN ('', '-', 'null', 'nan', 'n/a', '#n/a', '\n', 'total', 'grand total') THEN nullif(
        regexp_replace(regexp_replace(text, '^[\s\x{a0}]+|[\s\x{a0}]+$', '', 'g'), '^(\d+)[.,]0+$|^="(.*)"$', '\1\2'), ''
    )
END;
