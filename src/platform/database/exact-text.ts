/** Where values are copied as text, both sides must format and parse them the same way. */
export const EXACT_TEXT = `
  SET DateStyle = ISO; SET IntervalStyle = postgres; SET TimeZone = UTC; SET extra_float_digits = 3;
  SET bytea_output = hex; SET lc_monetary = 'C'; SET search_path = ''`;
