// localStorage and cookies, with memory standing in where they are blocked or full.
import { attempt } from "./guard";

const YEAR_IN_SECONDS = 31_536_000;
const PROBE = "collector_probe";

const memory = new Map<string, string>();
let cookieDomain: string | undefined;

export const read = (key: string): string | null | undefined =>
  memory.get(key) ?? attempt(() => localStorage.getItem(key));

export const parse = <Value>(json?: string | null): Value | null | undefined =>
  attempt(() => JSON.parse(json ?? "null"));

export const write = (key: string, value: string): void => {
  memory.set(key, value);
  attempt(() => {
    localStorage.setItem(key, value);
    memory.delete(key);
  });
};

export const remove = (key: string): void => {
  memory.delete(key);
  attempt(() => localStorage.removeItem(key));
};

export const keys = (prefix: string): string[] =>
  [...memory.keys(), ...(attempt(() => Object.keys(localStorage)) ?? [])].filter((key) =>
    key.startsWith(prefix),
  );

export const readCookie = (name: string): string | undefined => {
  const value = attempt(() => document.cookie.match(`(?:^|; )${name}=([^;]+)`)?.[1]);
  return value && attempt(() => decodeURIComponent(value));
};

/** Reads what all of the site's subdomains share. */
export const readShared = (key: string): string | null | undefined => readCookie(key) ?? read(key);

/** Writes for all subdomains; without a value, deletes. */
export const writeShared = (key: string, value = ""): void => {
  if (value) write(key, value);
  else remove(key);
  attempt(() => writeCookie(key, encodeURIComponent(value), (cookieDomain ??= widestDomain())));
};

/** Gives the cookie its full life again, and brings this subdomain's copy up to date. */
export const renew = (key: string): void => {
  const value = readShared(key);
  if (value) writeShared(key, value);
};

const writeCookie = (name: string, value: string, domain: string): void => {
  const age = value ? YEAR_IN_SECONDS : 0;
  document.cookie = `${name}=${value};domain=${domain};max-age=${age};path=/;samesite=lax`;
};

/** The browser knows the public suffixes: it refuses a cookie on `co.uk` or `github.io`. */
const widestDomain = (): string =>
  location.hostname.split(".").reduceRight((domain, label) => {
    writeCookie(PROBE, "1", domain);
    const accepted = readCookie(PROBE);
    writeCookie(PROBE, "", domain);
    return accepted ? domain : `${label}.${domain}`;
  });
