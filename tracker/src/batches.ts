import type { Entry } from "./queue";

const MAX_BATCH_BYTES = 24_000;

export interface Batch {
  entries: Entry[];
  bytes: number;
}

const byteLength = (value: object) => new TextEncoder().encode(JSON.stringify(value)).length;

/** Cuts by bytes, and wherever the sender differs, so that each event keeps the user it had. */
export const cutBatches = (entries: Entry[]): Batch[] => {
  const batches: Batch[] = [];
  let batch: Batch | undefined;
  let batchSender: string | undefined;
  for (const entry of entries) {
    const sender = JSON.stringify(entry.sender);
    const bytes = byteLength(entry.event);
    if (!batch || sender !== batchSender || batch.bytes + bytes > MAX_BATCH_BYTES) {
      batches.push((batch = { entries: [], bytes: byteLength(entry.sender) }));
      batchSender = sender;
    }
    batch.entries.push(entry);
    batch.bytes += bytes;
  }
  return batches;
};
