// The visitor, visit and user. Read afresh each time, so that a logout holds in every tab and
// subdomain. A change is always written: what is only deleted comes back from another's copy.
import type { User } from "./collector";
import { isEnabled } from "./consent";
import { parse, read, readCookie, readShared, renew, writeShared } from "./storage";
import { isUuid, uuid } from "./uuid";

const VISITOR = "collector_visitor_id";
const OUTLIT_VISITOR = "outlit_visitor_id";
const SESSION = "collector_session";
const USER = "collector_user";
const SESSION_IDLE_MS = 30 * 60_000;

let renewedVisitor: string | undefined;

export const visitorId = (): string => {
  const stored = [readShared(VISITOR), read(OUTLIT_VISITOR), readCookie(OUTLIT_VISITOR)].find(
    isUuid,
  );
  const id = stored ?? uuid();
  // Once a page, which gives the cookies another year.
  if (id !== renewedVisitor) {
    writeShared(VISITOR, (renewedVisitor = id));
    renew(USER);
  }
  return id;
};

/** Reads a value only if it is this visitor's: another subdomain may have called `reset()`. */
const readOwn = <Value>(key: string): Value | undefined =>
  parse<Record<string, Value>>(readShared(key))?.[visitorId()];

const writeOwn = (key: string, value: unknown): void => {
  writeShared(key, JSON.stringify({ [visitorId()]: value }));
};

/** Activity prolongs the visit, or starts another after 30 idle minutes. */
export const sessionId = (isActivity: boolean): string => {
  const session = readOwn<{ id: string; seen: number }>(SESSION);
  const seen = Date.now();
  // Writing a cookie is slow, so a burst of events writes it once.
  if (session && (!isActivity || seen - session.seen < 1000)) return session.id;
  const id = session && seen - session.seen < SESSION_IDLE_MS ? session.id : uuid();
  writeOwn(SESSION, { id, seen });
  return id;
};

export const currentUser = (): User | undefined => readOwn(USER);

/** Without a user, signs out. */
export const rememberUser = (user?: User): void => writeOwn(USER, user);

/** Continues a visit that began on another domain. Whoever is signed in here stays so. */
export const adoptVisitor = (visitor: string, id: string): void => {
  const user = currentUser();
  writeShared(VISITOR, visitor);
  rememberUser(user);
  writeOwn(SESSION, { id, seen: Date.now() });
};

export const forgetUser = (): void => (isEnabled() ? rememberUser() : writeShared(USER));

export const forgetVisitor = (): void => {
  for (const key of [USER, SESSION, VISITOR, OUTLIT_VISITOR]) writeShared(key);
  if (isEnabled()) visitorId();
};
