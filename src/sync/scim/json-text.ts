const CHUNK_CHARACTERS = 256 * 1024;

/** An answer's text, encoded as it grows. Joining and encoding many megabytes at the end could not be paused. */
export class JsonText {
  length = 0;
  private readonly chunks: Buffer[] = [];
  private pending = '';

  append(text: string): void {
    this.length += text.length;
    this.pending += text;
    if (this.pending.length > CHUNK_CHARACTERS) this.encode();
  }

  finish(): Buffer[] {
    this.encode();
    return this.chunks;
  }

  private encode(): void {
    this.chunks.push(Buffer.from(this.pending));
    this.pending = '';
  }
}
