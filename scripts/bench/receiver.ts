import { once } from 'node:events';
import { createServer } from 'node:http';
import type { AddressInfo } from 'node:net';

export interface Receiver {
  url: string;
  /** Waits until this many deliveries have come in all. */
  until(count: number): Promise<void>;
}

/** A webhook endpoint that accepts everything. */
export async function withReceiver(work: (receiver: Receiver) => Promise<void>): Promise<void> {
  let received = 0;
  const server = createServer((request, response) => {
    request.resume().on('end', () => response.end());
    received++;
    server.emit('delivery');
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  try {
    await work({
      url: `http://127.0.0.1:${(server.address() as AddressInfo).port}`,
      async until(count) {
        while (received < count) await once(server, 'delivery', { signal: AbortSignal.timeout(30_000) });
      },
    });
  } finally {
    server.close();
    server.closeAllConnections();
  }
}
