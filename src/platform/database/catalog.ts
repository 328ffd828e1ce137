/** An expression for the quoted names of a table's columns with these numbers, in their order. */
export function columnNames(table: string, numbers: string): string {
  return `
    ARRAY(SELECT quote_ident(attname) FROM unnest(${numbers}) WITH ORDINALITY AS numbered (number, place)
          JOIN pg_attribute ON attrelid = ${table} AND attnum = number ORDER BY place)`;
}
