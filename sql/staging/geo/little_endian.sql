-- staging.little_endian(digits): the UBIGINT that up to 8 bytes in hexadecimal stand for, the lowest byte first.
-- Reversing the text puts the bytes in order, and swaps the two digits of each. The masks swap those back.
CREATE OR REPLACE MACRO staging.little_endian(digits) AS
(('0x' || reverse(digits))::UBIGINT & '0x0F0F0F0F0F0F0F0F'::UBIGINT) * 16::UBIGINT
+ (('0x' || reverse(digits))::UBIGINT & '0xF0F0F0F0F0F0F0F0'::UBIGINT) // 16::UBIGINT;
