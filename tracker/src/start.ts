import { watchCalendars } from "./calendar";
import { noteIgnoreRequest } from "./consent";
import { askPlatformVersion, flush, sendSoon } from "./delivery";
import { endStretch, isVisible, startStretch, watchInput } from "./engagement";
import { watchForms } from "./forms";
import { attempt, listen, log } from "./guard";
import { options } from "./options";
import { viewIfMoved, viewPage, watchRoutes } from "./pageviews";

const leave = (): void => {
  viewIfMoved();
  endStretch();
  flush();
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
    noteIgnoreRequest,
    askPlatformVersion,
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
