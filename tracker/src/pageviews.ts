import { isEnabled } from "./consent";
import { holdBack } from "./delivery";
import { startStretch } from "./engagement";
import { attempt, later, listen } from "./guard";
import { options } from "./options";
import { currentPage, hashRoute, type Page, setReferrer } from "./page";
import { amend, type Entry } from "./queue";
import { record } from "./record";

/** A router that redirects at once makes one view. */
const REDIRECT_MS = 10;
/** A title may follow the address by as long as the page's data takes. */
const TITLE_MS = 3000;
const POLL_MS = 200;

let viewedRoute: string;
let knownQuery: string;
let knownUrl: string;
/** A new query is a view after a navigation, but not when a search box replaces it. */
let navigated = false;
/** The first view without consent, which says where the visitor came from. Never stored. */
let landing: Page | undefined;
/** The latest view, while its title may still come. */
let untitled: Entry | void;

const route = () => `${location.pathname}#${hashRoute() ?? "/"}`;

export const viewPage = (): void => {
  viewedRoute = route();
  knownQuery = location.search;
  knownUrl = location.href;
  startStretch();
  if (!options.trackPageviews) return;
  const view = { ...currentPage(), title: document.title, timestamp: Date.now() };
  if (!isEnabled()) {
    landing ??= view;
  } else if (landing) {
    record("pageview", landing);
    const hasMoved = landing.path !== view.path;
    landing = undefined;
    if (!hasMoved) return;
  }
  untitled = record("pageview", view);
};

export const viewIfMoved = (): void => {
  if (route() !== viewedRoute || (navigated && location.search !== knownQuery)) {
    setReferrer(knownUrl);
    viewPage();
    holdBack(untitled, TITLE_MS);
  }
  knownQuery = location.search;
  navigated = false;
};

const noteTitle = (): void => {
  // Without this, a page's title could go to the view before it.
  if (route() !== viewedRoute || navigated) viewIfMoved();
  const { title } = document;
  if (
    untitled &&
    title !== untitled.event.title &&
    Date.now() - untitled.event.timestamp < TITLE_MS
  ) {
    untitled.event.title = title;
    amend(untitled);
    holdBack();
  }
};

const addressChanged = (isNavigation: boolean): void => {
  navigated ||= isNavigation;
  later(viewIfMoved, REDIRECT_MS);
};

const aboutToMove = (isPush: boolean): void => {
  if (isPush) attempt(viewIfMoved);
  addressChanged(isPush);
};

export const watchRoutes = (): void => {
  // It also fires when only the hash changes.
  listen("popstate", () => addressChanged(true));
  listen<PageTransitionEvent>("pageshow", (event) => event.persisted && viewPage());
  for (const method of ["pushState", "replaceState"] as const) {
    const original = history[method];
    history[method] = function (...parameters) {
      aboutToMove(method === "pushState");
      return original.apply(this, parameters);
    };
  }
  // A router may have kept the methods as they were before this script ran.
  if (window.navigation) {
    listen<NavigateEvent>(
      "navigate",
      (event) => aboutToMove(event.navigationType === "push"),
      navigation,
    );
  } else {
    setInterval(() => attempt(viewIfMoved), POLL_MS);
  }
  new MutationObserver(() => attempt(noteTitle)).observe(document.head, {
    subtree: true,
    childList: true,
    characterData: true,
  });
};
