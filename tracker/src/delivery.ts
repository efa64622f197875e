// Sends the queue. An event leaves it only once the collector has answered for it.
import { isEnabled } from "./consent";
import { attempt, later, log } from "./guard";
import { options } from "./options";
import { dequeue, type Entry, trimmedQueue } from "./queue";

const MAX_BATCH_BYTES = 24_000;
// Requests that outlive a page share 64 KiB, with the site's own too.
const MAX_BYTES_IN_FLIGHT = 48_000;
const MAX_BACKOFF_MS = 60_000;
const TIMEOUT_MS = 60_000;

/** The request that carries each event, by uuid. */
const inFlight = new Map<string, Promise<void>>();
let bytesInFlight = 0;
let failures = 0;
let timer = 0;
let platformVersion: string | undefined;

/** Windows 11 says 10 in its user agent; only this tells them apart. */
export const askPlatformVersion = (): unknown =>
  navigator.userAgentData
    ?.getHighEntropyValues(["platformVersion"])
    .then((hints) => (platformVersion = hints.platformVersion), log);

const sendAfter = (delay: number): void => {
  clearTimeout(timer);
  timer = later(sendNow, delay);
};

export const sendSoon = (): unknown => timer || sendAfter(options.flushInterval);

/** Gives what is queued longer than usual, unless a retry is being waited for. */
export const postpone = (delay: number): unknown =>
  failures || sendAfter(options.flushInterval + delay);

export const flush = async (): Promise<void> => {
  attempt(sendNow);
  while (inFlight.size) {
    await Promise.all(inFlight.values());
    if (!failures) attempt(sendNow);
  }
};

const byteLength = (value: object) => new TextEncoder().encode(JSON.stringify(value)).length;

/** Cuts by bytes, and wherever the sender differs, so that each event keeps the user it had. */
const takeBatch = (due: Entry[]): [entries: Entry[], bytes: number] => {
  const [{ sender }] = due;
  const entries: Entry[] = [];
  let bytes = byteLength(sender);
  do {
    bytes += byteLength(due[0].event);
    entries.push(due.shift()!);
  } while (
    JSON.stringify(due[0]?.sender) === JSON.stringify(sender) &&
    bytes + byteLength(due[0].event) < MAX_BATCH_BYTES
  );
  return [entries, bytes];
};

const sendNow = (): void => {
  clearTimeout(timer);
  timer = 0;
  const due = isEnabled() ? trimmedQueue().filter((entry) => !inFlight.has(entry.event.uuid)) : [];
  while (due[0]) {
    const [entries, bytes] = takeBatch(due);
    if (bytesInFlight && bytesInFlight + bytes > MAX_BYTES_IN_FLIGHT) break;
    bytesInFlight += bytes;
    const request = post(entries, bytes)
      .catch(backOff)
      .then(() => {
        bytesInFlight -= bytes;
        entries.forEach((entry) => inFlight.delete(entry.event.uuid));
        if (!timer) attempt(sendNow);
      });
    entries.forEach((entry) => inFlight.set(entry.event.uuid, request));
  }
};

const post = async (entries: Entry[], bytes: number): Promise<void> => {
  const events = entries.map((entry) => entry.event);
  const response = await fetch(
    `${options.apiHost.replace(/\/$/, "")}/api/i/v1/${options.publicKey}/events`,
    {
      method: "POST",
      // A string goes as text/plain, which needs no preflight.
      body: JSON.stringify({
        ...entries[0].sender,
        source: "client",
        sentAt: Date.now(),
        device: { platformVersion, touchPoints: navigator.maxTouchPoints },
        events,
      }),
      keepalive: bytes < MAX_BYTES_IN_FLIGHT,
      credentials: "omit",
      signal: AbortSignal.timeout?.(TIMEOUT_MS),
    },
  );
  const { status } = response;
  const reply = await response.text();
  if (status === 429 || status >= 500) return backOff(status, response.headers.get("Retry-After"));
  log(response.ok ? "sent" : "refused", events, status, reply);
  failures = 0;
  entries.forEach(dequeue);
};

const backOff = (cause: unknown, retryAfterSeconds?: string | null): void => {
  log("will retry", cause);
  // The random share keeps a site's visitors from all returning at once.
  const delay = Math.min(1000 * 2 ** failures++, MAX_BACKOFF_MS) * (1 + Math.random() / 2);
  sendAfter(Math.max(delay, +retryAfterSeconds! * 1000 || 0));
};
