-- staging.payment_code(word): TLC's number for a way to pay that a file gives in words, with 7 for apps and 8 for others.
CREATE OR REPLACE MACRO staging.payment_code(word) AS CASE
    WHEN nullif(trim(word), '') IS NULL THEN NULL
    WHEN lower(trim(word))[:3] IN ('cre', 'crd', 'car', 'deb') THEN 1
    WHEN lower(trim(word))[:3] IN ('cas', 'csh') THEN 2
    WHEN lower(trim(word))[:3] IN ('no', 'no ', 'noc') THEN 3
    WHEN lower(trim(word))[:3] = 'dis' THEN 4
    WHEN lower(trim(word))[:3] = 'unk' THEN 5
    WHEN lower(trim(word))[:3] IN ('mob', 'app') THEN 7
    ELSE 8
END::TINYINT;
