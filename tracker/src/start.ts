import { watchCalendars } from "./calendar";
import { renewChoices } from "./consent";
import { watchLinks } from "./crossdomain";
import { askPlatformVersion, flush, sendSoon } from "./delivery";
import { endStretch, isVisible, startStretch, watchInput } from "./engagement";
import { attempt, listen, log } from "./guard";
import { options } from "./options";
import { viewIfMoved, viewPage, watchRoutes } from "./pageviews";
import { settleForms, watchForms } from "./submissions";

export const sendAll = (): Promise<void> => {
  attempt(settleForms);
  return flush();
};

const leave = (): void => {
  viewIfMoved();
  endStretch();
  sendAll();
};

const watchPage = (): void => {
  listen("visibilitychange", () => (isVisible() ? startStretch() : leave()));
  // Never `unload`, which keeps a page out of the back/forward cache.
  listen("pagehide", leave);
  listen("online", flush);
};

/** Watchers run whatever the consent, which can come later; `record` decides what is kept. */
export const start = (): void => {
  if (!options.publicKey) return log("no public key");
  const steps = [
    renewChoices,
    askPlatformVersion,
    watchLinks,
    viewPage,
    watchPage,
    watchRoutes,
    watchInput,
    watchForms,
  ];
  steps.forEach(attempt);
  if (options.trackCalendarEmbeds) attempt(watchCalendars);
  // Earlier pages may have left events behind.
  sendSoon();
};
