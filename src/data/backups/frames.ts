// A backup's inner layer: each item is a byte for its type, four for its length, and its content.
import { ByteReader } from './byte-reader.js';
import type { Item, Section } from './format.js';

const SECTION = 0;
const DATA = 1;
const HEAD_BYTES = 5;
const PIECE_BYTES = 64 * 1024;

export async function* frame(items: AsyncIterable<Item>): AsyncGenerator<Buffer> {
  let waiting: Buffer[] = [];
  let bytes = 0;
  for await (const item of items) {
    const content = Buffer.isBuffer(item) ? item : Buffer.from(JSON.stringify(item));
    const head = Buffer.from([Buffer.isBuffer(item) ? DATA : SECTION, 0, 0, 0, 0]);
    head.writeUInt32BE(content.length, 1);
    waiting.push(head, content);
    // Each write to the compressor is a trip to another thread, and most items are small.
    if ((bytes += content.length) < PIECE_BYTES) continue;
    yield Buffer.concat(waiting);
    [waiting, bytes] = [[], 0];
  }
  yield Buffer.concat(waiting);
}

export class SectionReader {
  private readonly bytes: ByteReader;
  /** A section that was met at the end of the last one's data. */
  private following: Section | undefined;

  constructor(source: AsyncIterable<Buffer>) {
    this.bytes = new ByteReader(source);
  }

  /** Skips whatever is left of the last section's data. Undefined at the end of the backup. */
  async next(): Promise<Section | undefined> {
    for await (const unread of this.data()) void unread;
    const section = this.following;
    this.following = undefined;
    return section;
  }

  /** The sections up to the end of the current part. */
  async *sectionsOfPart(): AsyncGenerator<Section> {
    for (let section; (section = await this.next()) && section.kind !== 'end';) yield section;
  }

  async *data(): AsyncGenerator<Buffer> {
    while (!this.following) {
      const head = await this.bytes.read(HEAD_BYTES);
      if (head.length === 0) return;
      const content = await this.bytes.read(head.readUInt32BE(1));
      if (head[0] === DATA) yield content;
      else this.following = JSON.parse(content.toString()) as Section;
    }
  }
}
