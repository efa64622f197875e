// Sends the queue. An event leaves it only once the collector has answered for it.
import { type Batch, cutBatches } from "./batches";
import { isEnabled } from "./consent";
import { attempt, later, log } from "./guard";
import { options } from "./options";
import { dequeue, type Entry, trimmedQueue } from "./queue";

// Requests that outlive a page share 64 KiB, with the site's own too.
const MAX_BYTES_IN_FLIGHT = 48_000;
const MAX_BACKOFF_MS = 60_000;
const TIMEOUT_MS = 60_000;

/** The request that carries each event, by uuid. */
const inFlight = new Map<string, Promise<void>>();
let bytesInFlight = 0;
let failures = 0;
let backingOff = false;
let timer = 0;
let heldBack: string | undefined;
let platformVersion: string | undefined;

/** Windows 11 says 10 in its user agent; only this tells them apart. */
export const askPlatformVersion = (): void => {
  navigator.userAgentData
    ?.getHighEntropyValues(["platformVersion"])
    .then((hints) => (platformVersion = hints.platformVersion), log);
};

export const sendSoon = (delay = options.flushInterval): void => {
  timer ||= later(sendNow, delay);
};

/** Keeps one event in the queue for a while, or until a flush. Without one, lets it go. */
export const holdBack = (entry?: Entry | void, delay?: number): void => {
  const uuid = (heldBack = entry?.event.uuid);
  if (uuid) later(() => heldBack === uuid && holdBack(), delay);
  else sendSoon();
};

export const flush = async (): Promise<void> => {
  heldBack = undefined;
  attempt(sendNow);
  while (inFlight.size) await Promise.all(inFlight.values());
};

const cancelTimer = (): void => {
  clearTimeout(timer);
  timer = 0;
};

const sendNow = (): void => {
  cancelTimer();
  backingOff = false;
  if (!isEnabled()) return;
  const due = trimmedQueue().filter(
    ({ event: { uuid } }) => !inFlight.has(uuid) && uuid !== heldBack,
  );
  for (const batch of cutBatches(due)) {
    if (bytesInFlight && bytesInFlight + batch.bytes > MAX_BYTES_IN_FLIGHT) break;
    bytesInFlight += batch.bytes;
    const request = post(batch)
      .catch(backOff)
      .then(() => {
        bytesInFlight -= batch.bytes;
        for (const { event } of batch.entries) inFlight.delete(event.uuid);
        if (!backingOff) attempt(sendNow);
      });
    for (const { event } of batch.entries) inFlight.set(event.uuid, request);
  }
};

const post = async ({ entries, bytes }: Batch): Promise<void> => {
  const events = entries.map((entry) => entry.event);
  const host = options.apiHost.replace(/\/$/, "");
  const response = await fetch(`${host}/api/i/v1/${options.publicKey}/events`, {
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
  });
  const { status } = response;
  const reply = await response.text();
  if (status === 429 || status >= 500)
    return backOff(status, Number(response.headers.get("Retry-After")));
  log(response.ok ? "sent" : "refused", events, status, reply);
  failures = 0;
  entries.forEach(dequeue);
};

const backOff = (cause: unknown, retryAfterSeconds = 0): void => {
  // The random share keeps a site's visitors from all returning at once.
  const delay = Math.min(1000 * 2 ** failures++, MAX_BACKOFF_MS) * (1 + Math.random() / 2);
  log("will retry", cause);
  backingOff = true;
  cancelTimer();
  sendSoon(Math.max(delay, retryAfterSeconds * 1000 || 0));
};
