-- staging.wkb_integer(wkb, skipped): the 32-bit integer that follows so many bytes of little-endian WKB.
CREATE OR REPLACE MACRO staging.wkb_integer(wkb, skipped) AS
staging.little_endian(hex(wkb[skipped + 1:skipped + 4]))::BIGINT;
