import { watchCalendars } from "./calendar";
import { hasRefused, renewChoices } from "./consent";
import { watchLinks } from "./crossdomain";
import { askPlatformVersion, flush, sendSoon } from "./delivery";
import { endStretch, isVisible, startStretch, watchInput } from "./engagement";
import { attempt, listen, log } from "./guard";
import { forgetVisitor } from "./identity";
import { options } from "./options";
import { viewIfMoved, viewPage, watchRoutes } from "./pageviews";
import { settleForm, watchForms } from "./submissions";

const leave = (event: Event): void => {
  settleForm(event.type === "pagehide");
  viewIfMoved();
  endStretch();
  flush();
};

/** Watchers run whatever the consent, which can come later; `record` decides what is kept. */
export const start = (): void => {
  if (!options.publicKey) return log("no public key");
  renewChoices();
  // This subdomain may still hold the ids that a refusal on another was to delete.
  if (hasRefused()) forgetVisitor();
  listen("visibilitychange", (event) => (isVisible() ? startStretch() : leave(event)));
  // Never `unload`, which keeps a page out of the back/forward cache.
  listen("pagehide", leave);
  listen("online", flush);
  watchInput();
  // A page may have changed what these depend on.
  attempt(() => askPlatformVersion());
  attempt(() => watchLinks());
  attempt(() => viewPage());
  attempt(() => watchRoutes());
  attempt(() => watchForms());
  attempt(() => options.trackCalendarEmbeds && watchCalendars());
  // Earlier pages may have left events behind.
  sendSoon();
};
