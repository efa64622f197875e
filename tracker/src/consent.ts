// Whether tracking is on. Read afresh each time, so that a choice holds in every tab.
import { options } from "./options";
import { read, readCookie, readShared, writeShared } from "./storage";

const CONSENT = "collector_consent";
const OUTLIT_CONSENT = "outlit_consent";
const IGNORE = "collector_ignore";

export const reasonNotToTrack = (): string | undefined => {
  if (!options.publicKey) return "no public key";
  if (options.respectGpc && navigator.globalPrivacyControl) return "Global Privacy Control";
  if (readShared(IGNORE) === "true") return IGNORE;
  const choice = readShared(CONSENT) ?? read(OUTLIT_CONSENT) ?? readCookie(OUTLIT_CONSENT);
  if (choice === "0" || (choice !== "1" && !options.autoTrack)) return "no consent";
};

export const isEnabled = (): boolean => !reasonNotToTrack();

export const storeConsent = (given: boolean): void => {
  writeShared(CONSENT, given ? "1" : "0");
};

/** A site's owner leaves their browser out by opening `?collector_ignore=true`. */
export const noteIgnoreRequest = (): void => {
  const request = new URLSearchParams(location.search).get(IGNORE);
  if (request) writeShared(IGNORE, request === "true" ? request : "");
};
