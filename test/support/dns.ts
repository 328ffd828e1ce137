import { createSocket } from 'node:dgram';
import { once } from 'node:events';
import { afterAll, beforeAll } from '@jest/globals';

/** A DNS server that answers every question with one TXT record, its `text`. Call it before `useService`. */
export function useDns() {
  const socket = createSocket('udp4');
  const dns = { text: 'nothing', address: () => `127.0.0.1:${socket.address().port}` };
  socket.on('message', (query, { port, address }) => {
    const question = query.subarray(12, query.indexOf(0, 12) + 5);
    const header = [query[0], query[1], 0x81, 0x80, 0, 1, 0, 1, 0, 0, 0, 0];
    const answer = [
      0xc0,
      12,
      0,
      16,
      0,
      1,
      0,
      0,
      0,
      0,
      0,
      dns.text.length + 1,
      dns.text.length,
      ...Buffer.from(dns.text),
    ];
    socket.send(Buffer.from([...header, ...question, ...answer]), port, address);
  });
  beforeAll(() => once(socket.bind(0, '127.0.0.1'), 'listening'));
  afterAll(() => void socket.close());
  return dns;
}
