-- staging.read_number(text, decimal_comma): a number as people write it, with currency signs and thousands marks.
-- decimal_comma decides only values like 1,234 and 1.234. Plain numbers never reach the patterns.
CREATE OR REPLACE MACRO staging.read_number(text, decimal_comma) AS coalesce(
    CASE
        WHEN NOT decimal_comma THEN try_cast(text AS DOUBLE)
        WHEN NOT contains(text, '.') THEN try_cast(replace(text, ',', '.') AS DOUBLE)
    END,
    CASE WHEN text <> '' THEN list_transform(
        [regexp_replace(
            regexp_replace(
                translate(text, '−０１２３４５６７８９．', '-0123456789.'),
                '[$€£¥''’="\s\x{a0}\x{202f}]|USD|EUR|GBP', '', 'g'
            ),
            '^\((.*)\)$|^(.*)-$', '-\1\2'
        )],
        lambda bare: try_cast(CASE
            WHEN regexp_full_match(bare, '[-+]?[1-9]\d{0,2}[.,]\d{3}')
                THEN replace(replace(bare, if(decimal_comma, '.', ','), ''), ',', '.')
            WHEN regexp_full_match(bare, '[-+]?[1-9]\d{0,2}(,\d{3})+(\.\d*)?') THEN replace(bare, ',', '')
            WHEN regexp_full_match(bare, '[-+]?[1-9]\d{0,2}(\.\d{3})+(,\d*)?')
                THEN replace(replace(bare, '.', ''), ',', '.')
            ELSE replace(bare, ',', '.')
        END AS DOUBLE)
    )[1] END
);
