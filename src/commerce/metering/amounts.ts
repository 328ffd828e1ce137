// Usage is added up in billionths, so that decimals add up exactly.

const PLACES = 9;
const ONE = 10n ** BigInt(PLACES);

/** Takes a number, or a decimal as PostgreSQL writes it. Places past the ninth are rounded. */
export function toAmount(value: number | string): bigint {
  const text = String(value).includes('e') ? Number(value).toFixed(PLACES + 1) : String(value);
  const [whole = '0', fraction = ''] = text.replace('-', '').split('.');
  const size = (BigInt(whole + fraction.padEnd(PLACES + 1, '0').slice(0, PLACES + 1)) + 5n) / 10n;
  return text.startsWith('-') ? -size : size;
}

export function toDecimal(amount: bigint): string {
  const size = amount < 0n ? -amount : amount;
  const fraction = String(size % ONE)
    .padStart(PLACES, '0')
    .replace(/0+$/, '');
  return `${amount < 0n ? '-' : ''}${size / ONE}${fraction && `.${fraction}`}`;
}
