import { v7 } from 'uuid';

const UUID = /^[0-9a-f]{8}(-[0-9a-f]{4}){3}-[0-9a-f]{12}$/i;

/** Ids rise with time, so the primary key is also the order of creation. */
export function newId(): string {
  return v7();
}

/** The id as PostgreSQL writes it, or undefined for text that cannot be one. */
export function readId(text: string): string | undefined {
  const trimmed = text.trim();
  return UUID.test(trimmed) ? trimmed.toLowerCase() : undefined;
}
