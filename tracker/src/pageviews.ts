import { isEnabled } from "./consent";
import { postpone } from "./delivery";
import { startStretch } from "./engagement";
import { attempt, later, listen } from "./guard";
import { options } from "./options";
import { currentPage, hashRoute, type Page, setReferrer } from "./page";
import { amend, type Entry } from "./queue";
import { record } from "./record";

/** A router that redirects at once makes one view. */
const REDIRECT_MS = 10;
/** A title may follow the address by as long as the page's data takes. */
const TITLE_MS = 1000;

let viewedRoute: string;
let knownQuery: string;
let viewedUrl: string;
/** A new query is a view after a navigation, but not when a search box replaces it. */
let navigated = false;
/** The first view without consent, which says where the visitor came from. Never stored. */
let landing: Page | undefined;
let latestView: Entry | void;

const route = () => location.pathname + (hashRoute() ?? "/");

export const viewPage = (): void => {
  viewedRoute = route();
  knownQuery = location.search;
  viewedUrl = location.href;
  startStretch();
  if (!options.trackPageviews) return;
  const view = { ...currentPage(), title: document.title, timestamp: Date.now() };
  landing ??= view;
  latestView = record("pageview", landing);
  if (!isEnabled()) return;
  if (landing.path !== view.path) latestView = record("pageview", view);
  landing = undefined;
};

export const viewIfMoved = (): void => {
  if (route() !== viewedRoute || (navigated && location.search !== knownQuery)) {
    setReferrer(viewedUrl);
    viewPage();
    postpone(TITLE_MS);
  }
  knownQuery = location.search;
  navigated = false;
};

const noteTitle = (): void => {
  // Without this, a page's title could go to the view before it.
  viewIfMoved();
  if (!latestView) return;
  latestView.event.title = document.title;
  amend(latestView);
};

const addressChanged = (isNavigation: boolean): void => {
  navigated ||= isNavigation;
  later(viewIfMoved, REDIRECT_MS);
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
  // A router may have kept the methods as they were before this script ran. In a browser
  // without this event, its next title gives the move away.
  listen<NavigationCurrentEntryChangeEvent>(
    "currententrychange",
    (event) => addressChanged(event.navigationType === "push"),
    window.navigation,
  );
  new MutationObserver(() => attempt(noteTitle)).observe(document.head, {
    subtree: true,
    childList: true,
    characterData: true,
  });
};
