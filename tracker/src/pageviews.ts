import { startStretch } from "./engagement";
import { attempt, listen } from "./guard";
import { options } from "./options";
import { hashRoute } from "./page";
import { record } from "./record";

// Routers set the title just after the address.
const TITLE_DELAY_MS = 10;

let viewedRoute: string;
let knownQuery: string;
/** A new query is a view after a navigation, but not when a search box replaces it. */
let navigated = false;

const route = () => `${location.pathname}#${hashRoute() ?? "/"}`;

export const viewPage = (): void => {
  viewedRoute = route();
  knownQuery = location.search;
  startStretch();
  if (options.trackPageviews) record("pageview", { title: document.title });
};

export const viewIfMoved = (): void => {
  if (route() !== viewedRoute || (navigated && location.search !== knownQuery)) viewPage();
  knownQuery = location.search;
  navigated = false;
};

const addressChanged = (isNavigation: boolean): void => {
  navigated ||= isNavigation;
  setTimeout(() => attempt(viewIfMoved), TITLE_DELAY_MS);
};

export const watchRoutes = (): void => {
  // It also fires when only the hash changes.
  listen("popstate", () => addressChanged(true));
  listen<PageTransitionEvent>("pageshow", (event) => event.persisted && viewPage());
  for (const method of ["pushState", "replaceState"] as const) {
    const original = history[method];
    const isPush = method === "pushState";
    history[method] = function (...parameters) {
      if (isPush) attempt(viewIfMoved);
      addressChanged(isPush);
      return original.apply(this, parameters);
    };
  }
};
