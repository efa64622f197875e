import type { Options } from "./collector";

const tag = (document.currentScript ??
  document.querySelector("script[data-public-key]")) as HTMLScriptElement | null;

export const options: Required<Options> = {
  publicKey: "",
  apiHost: tag?.src.replace(/\/[^/?#]*([?#].*)?$/, "") ?? "",
  autoTrack: true,
  trackPageviews: true,
  trackForms: true,
  autoIdentify: true,
  trackEngagement: true,
  trackCalendarEmbeds: true,
  respectGpc: true,
  idleTimeout: 30_000,
  flushInterval: 1000,
  formFieldDenylist: [],
  crossDomains: [],
  debug: false,
};

/** Takes attributes and `init` options alike, each read as the type of its default. */
export const configure = (given: object): void => {
  const current: Record<string, unknown> = options;
  for (const name in given) {
    const value = given[name as never];
    const fallback = current[name];
    const text = `${value ?? fallback}`;
    if (typeof fallback === "boolean") current[name] = text !== "false";
    else if (typeof fallback === "number") current[name] = +text || fallback;
    else current[name] = typeof fallback === "object" ? text.split(/ *, */) : text || fallback;
  }
};

// Tag managers may keep nothing of a tag but its address.
const query = Object.fromEntries(new URLSearchParams(tag?.src.split("?")[1]));
configure({ publicKey: query.key, ...query, ...tag?.dataset });
