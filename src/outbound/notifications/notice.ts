export interface Notice {
  /** The idempotency key. A notice that is sent again with the same key reaches no inbox or mailbox twice. */
  once: string;
  to: { id: string; email: string | null }[];
  title: string;
  message: string;
}
