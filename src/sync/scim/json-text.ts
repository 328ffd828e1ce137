const CHUNK_CHARACTERS = 256 * 1024;

/**
 * An answer's text, encoded as it grows. Joining and encoding many megabytes at the end could not be paused. Its end stays
 * a string, and so does all of an ordinary answer: buffers lie outside the heap, and bring on full collections.
 */
export class JsonText {
  length = 0;
  private readonly chunks: Buffer[] = [];
  private pending = '';

  append(text: string): void {
    this.length += text.length;
    this.pending += text;
    if (this.pending.length <= CHUNK_CHARACTERS) return;
    this.chunks.push(Buffer.from(this.pending));
    this.pending = '';
  }

  finish(head = ''): (string | Buffer)[] {
    return this.chunks.length === 0 ? [head + this.pending] : [head, ...this.chunks, this.pending];
  }
}
