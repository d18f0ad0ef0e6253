/** S3 and R2 take at most 10,000 parts, of which all but the last must have 5 MiB or more. */
const PART_SIZE = 5 * 1024 * 1024;

type PartBytes = Uint8Array<ArrayBuffer>;

/** An upload in several parts, which are numbered from 1. */
export interface PartedUpload<Part> {
  add(number: number, bytes: PartBytes): Promise<Part>;
  complete(parts: Part[]): Promise<unknown>;
  abort(): Promise<unknown>;
}

/**
 * Stores a stream in a bucket, which must be told the length of each body beforehand. A small file takes one request.
 * The memory of a part is used again once its promise has settled.
 */
export async function putInParts<Part>(
  stream: ReadableStream<Uint8Array>,
  bucket: { putWhole(bytes: PartBytes): Promise<unknown>; start(): Promise<PartedUpload<Part>> },
): Promise<void> {
  let upload: PartedUpload<Part> | undefined;
  const parts: Part[] = [];
  try {
    for await (const { bytes, isLast } of partsOf(stream)) {
      if (isLast && !upload) return void await bucket.putWhole(bytes);
      upload ??= await bucket.start();
      parts.push(await upload.add(parts.length + 1, bytes));
    }
    await upload?.complete(parts);
  } catch (error) {
    // The first error is the one that says what went wrong.
    await upload?.abort().catch(() => {});
    throw error;
  }
}

async function* partsOf(stream: ReadableStream<Uint8Array>): AsyncGenerator<{ bytes: PartBytes; isLast: boolean }> {
  let buffer = new Uint8Array(0);
  let length = 0;
  for await (let chunk of stream) {
    while (chunk.length > 0) {
      if (length === PART_SIZE) {
        yield { bytes: buffer, isLast: false };
        length = 0;
      }
      const taken = chunk.subarray(0, PART_SIZE - length);
      if (length + taken.length > buffer.length) {
        const larger = new Uint8Array(Math.min(PART_SIZE, 2 * (length + taken.length)));
        larger.set(buffer);
        buffer = larger;
      }
      buffer.set(taken, length);
      length += taken.length;
      chunk = chunk.subarray(taken.length);
    }
  }
  yield { bytes: buffer.subarray(0, length), isLast: true };
}
