-- staging.read_instant(text): a time written year first, with an offset or a zone's name.
CREATE OR REPLACE MACRO staging.read_instant(text) AS
CASE WHEN regexp_full_match(
    text, '\s*\d{4}-\d\d-\d\d[T ]\d\d:\d\d[\d:.]* ?(Z|[+-]\d\d(:?\d\d)?|UTC|GMT|\w+/[\w/]+)\s*'
)
    THEN try_cast(
        regexp_replace(regexp_replace(trim(text), '^(.{16})([^:])', '\1:00\2'), ' ([+-])', '\1') AS TIMESTAMPTZ
    )
END;
