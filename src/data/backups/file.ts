import { randomUUID } from 'node:crypto';
import { createReadStream, existsSync, realpathSync, renameSync, rmSync, statSync } from 'node:fs';
import { open, writeFile } from 'node:fs/promises';
import { dirname } from 'node:path';
import { pipeline } from 'node:stream/promises';
import { createGunzip, createGzip } from 'node:zlib';
import { codeOf } from '../../platform/core/index.js';
import type { Vault } from '../../platform/crypto/index.js';
import { decrypt, encrypt, MAGIC } from './encryption.js';
import type { Item } from './format.js';
import { frame, SectionReader } from './frames.js';

const ZLIB = { level: 3, chunkSize: 64 * 1024 };
const OBSTACLES: Record<string, string> = {
  EACCES: 'this user may not write to its folder',
  EROFS: 'its file system is read-only',
  ENOSPC: 'its disk is full',
  EDQUOT: "this user's quota on its disk is used up",
  EFBIG: 'it is larger than a file may be there',
  ENAMETOOLONG: 'its name is too long',
};

/** A backup replaces an earlier one, and no other file. */
export async function requireWritable(path: string): Promise<void> {
  if (!existsSync(dirname(path))) throw new Error(`There is no folder ${dirname(path)}.`);
  const stats = statSync(path, { throwIfNoEntry: false });
  if (stats && !stats.isFile()) throw new Error(`${path} is not a file. Name the file that the backup is to be.`);
  if (!stats?.size) return;
  const file = await open(path);
  const { buffer } = await file.read(Buffer.alloc(MAGIC.length)).finally(() => file.close());
  if (buffer.toString() !== MAGIC) throw new Error(`${path} exists and is no backup, so it is not replaced.`);
}

/** The file appears under its name only when it is whole and on the disk. Returns its size. */
export async function writeBackup(
  path: string,
  vault: Vault,
  items: AsyncIterable<Item>,
  signal: AbortSignal,
): Promise<number> {
  const target = existsSync(path) ? realpathSync(path) : path;
  const draft = `${target}.${randomUUID().slice(0, 8)}.partial`;
  const packed = createGzip(ZLIB);
  try {
    const file = await open(draft, 'wx', 0o600);
    try {
      // A failure also reaches the writer, through the last stream.
      pipeline(frame(items), packed, { signal }).catch(() => {});
      await writeFile(file, encrypt(packed, vault));
      await file.sync();
    } finally {
      await file.close();
    }
    renameSync(draft, target);
    const folder = await open(dirname(target));
    await folder.sync().finally(() => folder.close());
    return statSync(target).size;
  } catch (error) {
    const obstacle = error !== packed.errored && OBSTACLES[codeOf(error)];
    throw obstacle ? new Error(`${path} was not written: ${obstacle}.`, { cause: error }) : error;
  } finally {
    packed.destroy();
    if (existsSync(draft)) rmSync(draft);
  }
}

export async function readBackup<Result>(
  path: string,
  vault: Vault,
  read: (sections: SectionReader, fractionRead: () => number) => Promise<Result>,
): Promise<Result> {
  const stats = statSync(path, { throwIfNoEntry: false });
  if (!stats?.isFile()) throw new Error(stats ? 'It is not a file.' : 'There is no such file.');
  const input = createReadStream(path);
  const plain = createGunzip(ZLIB);
  // A failure also reaches `read`, through the last stream.
  pipeline(decrypt(input, vault), plain).catch(() => {});
  try {
    return await read(new SectionReader(plain), () => input.bytesRead / stats.size);
  } finally {
    plain.destroy();
    input.destroy();
  }
}
