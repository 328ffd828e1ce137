/** An SQL expression that maps attribute numbers (`attnum`) to quoted column names, in the same order. */
export function columnNames(table: string, numbers: string): string {
  return `
    ARRAY(SELECT quote_ident(attname) FROM unnest(${numbers}) WITH ORDINALITY AS numbered (number, place)
          JOIN pg_attribute ON attrelid = ${table} AND attnum = number ORDER BY place)`;
}
