// Whether tracking is on. Read afresh each time, so that a choice holds in every tab.
import { options } from "./options";
import { read, readCookie, readShared, renew, writeShared } from "./storage";

const CONSENT = "collector_consent";
const OUTLIT_CONSENT = "outlit_consent";
const IGNORE = "collector_ignore";

export const reasonNotToTrack = (): string | undefined => {
  if (!options.publicKey) return "no public key";
  if (options.respectGpc && navigator.globalPrivacyControl) return "GPC";
  if (readShared(IGNORE) === "true") return IGNORE;
  const choice = readShared(CONSENT) ?? read(OUTLIT_CONSENT) ?? readCookie(OUTLIT_CONSENT);
  if (choice === "0" || (choice !== "1" && !options.autoTrack)) return "no consent";
};

export const isEnabled = (): boolean => !reasonNotToTrack();

export const hasRefused = (): boolean => readShared(CONSENT) === "0";

export const storeConsent = (choice: "0" | "1"): void => writeShared(CONSENT, choice);

export const renewChoices = (): void => {
  // This subdomain's copy of a yes may be older than a no that was given on another.
  if (readCookie(CONSENT) || hasRefused()) renew(CONSENT);
  // A site's owner leaves their browser out by opening `?collector_ignore=true`.
  const request = new URLSearchParams(location.search).get(IGNORE);
  if (request) writeShared(IGNORE, request);
  else renew(IGNORE);
};
