// Usage is summed as bigints in billionths, which avoids floating-point error.

const PLACES = 9;
const ONE = 10n ** BigInt(PLACES);

/** Takes a number, or a decimal as PostgreSQL writes it. Places past the ninth are rounded. */
export function toAmount(value: number | string): bigint {
  const text = String(value).includes('e') ? Number(value).toFixed(PLACES + 1) : String(value);
  const [whole = '0', fraction = ''] = text.replace('-', '').split('.');
  const magnitude = (BigInt(whole + fraction.padEnd(PLACES + 1, '0').slice(0, PLACES + 1)) + 5n) / 10n;
  return text.startsWith('-') ? -magnitude : magnitude;
}

export function toDecimal(amount: bigint): string {
  const magnitude = amount < 0n ? -amount : amount;
  const fraction = String(magnitude % ONE)
    .padStart(PLACES, '0')
    .replace(/0+$/, '');
  return `${amount < 0n ? '-' : ''}${magnitude / ONE}${fraction && `.${fraction}`}`;
}
