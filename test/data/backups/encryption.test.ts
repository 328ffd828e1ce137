import { randomBytes } from 'node:crypto';
import { Readable } from 'node:stream';
import { expect, test } from '@jest/globals';
import fc from 'fast-check';
import { decrypt, encrypt } from '../../../src/data/backups/encryption.js';
import { Vault } from '../../../src/platform/crypto/vault.js';

const HEADER = 100;
const CHUNK = 65_536;
const TAG = 16;
const vault = new Vault('a master key for the tests, long enough');
const through = async (transform, bytes, key = vault) =>
  Buffer.concat(
    await Readable.from(transform(Readable.from([bytes.subarray(0, 7), bytes.subarray(7)]), key)).toArray(),
  );

test.each([0, 1, CHUNK - 1, CHUNK, CHUNK + 1, 3 * CHUNK])('%i bytes come back as they were', async (length) => {
  const plain = randomBytes(length);
  expect((await through(decrypt, await through(encrypt, plain))).equals(plain)).toBe(true);
});

test('a file that is changed, cut, lengthened or reordered anywhere is refused, and so is another key', async () => {
  const file = await through(encrypt, randomBytes(2 * CHUNK));
  const ends = [0, 1, 2].map((chunks) => HEADER + chunks * (CHUNK + TAG));
  const place = fc.oneof(fc.nat(HEADER), fc.nat(file.length - 1), fc.constantFrom(...ends));
  await fc.assert(
    fc.asyncProperty(place, fc.integer({ min: 1, max: 255 }), async (offset, bits) => {
      const changed = Buffer.from(file);
      changed[offset] ^= bits;
      for (const bad of [changed, file.subarray(0, offset), Buffer.concat([file, Buffer.alloc(bits)])])
        await expect(through(decrypt, bad)).rejects.toThrow(/damaged|another master key/);
    }),
    { seed: 16, numRuns: 60 },
  );
  const [first, second] = [0, 1].map((index) => file.subarray(ends[index], ends[index + 1]));
  const reordered = Buffer.concat([file.subarray(0, HEADER), second, first, file.subarray(ends[2])]);
  await expect(through(decrypt, reordered)).rejects.toThrow(/damaged/);
  await expect(through(decrypt, file, new Vault('x'.repeat(32)))).rejects.toThrow(/another master key/);
});
