// Events wait under a storage key each, so no tab ever overwrites what another has queued.
// Two tabs may send the same event; the collector keeps one, by its uuid.
import { log } from "./guard";
import { options } from "./options";
import { keys, parse, read, remove, write } from "./storage";

const MAX_QUEUE_CHARACTERS = 600_000;
const MAX_EVENT_CHARACTERS = 200_000;
const MAX_AGE_MS = 7 * 86_400_000;
const CHARACTERS_BETWEEN_TRIMS = 50_000;

export interface Entry {
  /** The batch's visitor, session and user, as they were when the event happened. */
  sender: object;
  event: { uuid: string; timestamp: number; title?: string };
}

let untrimmed = 0;

const prefix = () => `collector_queue_${options.publicKey}_`;

export const enqueue = (entry: Entry): void => {
  const text = JSON.stringify(entry);
  if (text.length > MAX_EVENT_CHARACTERS) return log("too large", entry);
  write(prefix() + entry.event.uuid, text);
  untrimmed += text.length;
  if (untrimmed > CHARACTERS_BETWEEN_TRIMS) trimmedQueue();
};

/** What is waiting, oldest first, after dropping the broken, the stale and the oldest overflow. */
export const trimmedQueue = (): Entry[] => {
  const entries: Entry[] = [];
  let size = (untrimmed = 0);
  for (const key of keys(prefix()).sort().reverse()) {
    const entry = parse<Entry>(read(key));
    size += (key + read(key)).length;
    if (
      entry?.event &&
      size < MAX_QUEUE_CHARACTERS &&
      Date.now() - entry.event.timestamp < MAX_AGE_MS
    ) {
      entries.unshift(entry);
    } else {
      log("dropped", entry);
      remove(key);
    }
  }
  return entries;
};

/** Rewrites an event, unless it has left. */
export const amend = (entry: Entry): void => {
  if (read(prefix() + entry.event.uuid)) enqueue(entry);
};

export const dequeue = (entry: Entry): void => remove(prefix() + entry.event.uuid);

export const clearQueue = (): void => keys(prefix()).forEach(remove);
