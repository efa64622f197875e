// Where an event happened.
import { redactUrl } from "./scrub";
import { read, remove, write } from "./storage";

const PRIVATE_NAMES = "collector_private_fields";
const MAX_PRIVATE_NAMES = 50;

export interface Page {
  url: string;
  path: string;
  referrer: string;
}

let referrer = document.referrer;

/** After a move within the page, the browser still names the site that the visit came from. */
export const setReferrer = (url: string): void => {
  referrer = url;
};

const privateNames = () => read(PRIVATE_NAMES)?.split("\n") ?? [];

/** A password input of any name is about to be part of the next page's address. */
export const maskInUrls = (name: string): void => {
  write(
    PRIVATE_NAMES,
    [name, ...privateNames().filter((other) => other !== name)]
      .slice(0, MAX_PRIVATE_NAMES)
      .join("\n"),
  );
};

export const forgetPrivateNames = (): void => remove(PRIVATE_NAMES);

/** `#/inbox` and `#!/inbox` are routes; `#faq` is a place on the page. */
export const hashRoute = (): string | undefined => location.hash.match(/^#!?(\/[^?]*)/)?.[1];

export const currentPage = (): Page => ({
  url: redactUrl(location.href, privateNames()),
  path: hashRoute() ?? location.pathname,
  referrer: redactUrl(referrer, privateNames()),
});
