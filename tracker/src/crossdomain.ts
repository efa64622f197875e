// Carries the visitor and visit along a link to another of the site's domains.
import { isEnabled } from "./consent";
import { later, listen } from "./guard";
import { adoptVisitor, sessionId, visitorId } from "./identity";
import { options } from "./options";

const TICKET = /[?&]collector_visitor=([\da-f-]{36})_([\da-f-]{36})_(\d+)_([^&#]*)&?/;
const VALID_MS = 60_000;

/** What the link brought, until there is consent to store it. */
let carried: [visitor: string, session: string] | undefined;

/** The link has the ticket only during the click, so a copied link has none. */
const addTicket = (event: Event): void => {
  const link = (event.composedPath() as HTMLAnchorElement[]).find((each) => each.hostname);
  const isListed = (domain: string) => `.${link!.hostname}`.endsWith(`.${domain.trim()}`);
  if (!link || link.host === location.host || !isEnabled()) return;
  if (!options.crossDomains.some(isListed)) return;
  const { href, search } = link;
  const ticket = [visitorId(), sessionId(true), Date.now(), location.hostname].join("_");
  link.search = `${search && `${search}&`}collector_visitor=${ticket}`;
  later(() => (link.href = href));
};

export const adoptCarried = (): void => {
  if (!carried || !isEnabled()) return;
  adoptVisitor(...carried);
  carried = undefined;
};

export const watchLinks = (): void => {
  listen("click", addTicket);
  listen("auxclick", addTicket);
  const [ticket, visitor, session, time, from] = location.href.match(TICKET) ?? [];
  if (!ticket) return;
  const rest = ticket.endsWith("&") ? ticket[0] : "";
  history.replaceState(history.state, "", location.href.replace(ticket, rest));
  // An address that was pasted, or opened from a message, has another referrer or none.
  if (Date.now() - +time < VALID_MS && new URL(document.referrer).hostname === from) {
    carried = [visitor, session];
    adoptCarried();
  }
};
