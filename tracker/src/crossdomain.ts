// Carries the visitor and visit along a link to another of the site's domains, or to a vendor.
import { isEnabled } from "./consent";
import { later, listen } from "./guard";
import { adoptVisitor, sessionId, visitorId } from "./identity";
import { options } from "./options";
import { isUuid } from "./uuid";
import { passVisitor } from "./vendors";

const VALID_MS = 60_000;

/** What the link brought, until there is consent to store it. */
let carried: (() => void) | undefined;

/** The link has the ticket only during the click, so a copied link has none. */
const addTicket = (event: Event): void => {
  for (const link of event.composedPath() as HTMLAnchorElement[]) {
    const { href, hostname, search } = link;
    const isListed = options.crossDomains.some((domain) => `.${hostname}`.endsWith(`.${domain}`));
    if (isListed && hostname !== location.hostname && isEnabled()) {
      link.search += `${search && "&"}collector_visitor=${visitorId()}_${sessionId(true)}_${Date.now()}_${location.hostname}`;
    }
    passVisitor(link, "href");
    if (link.href !== href) later(() => (link.href = href));
  }
};

export const adoptCarried = (): void => {
  if (carried && isEnabled()) {
    carried();
    carried = undefined;
  }
};

export const watchLinks = (): void => {
  listen("click", addTicket);
  listen("auxclick", addTicket);
  const ticket = new URLSearchParams(location.search).get("collector_visitor");
  if (!ticket) return;
  const [visitor, session, time, from] = ticket.split("_");
  history.replaceState(
    history.state,
    "",
    location.href.replace(/collector_visitor=[^&#]*&|.collector_visitor=[^&#]*/, ""),
  );
  // An address that was pasted, or opened from a message, has another referrer or none.
  if (isUuid(session) && Date.now() - +time < VALID_MS && document.referrer.includes(`/${from}`)) {
    carried = () => adoptVisitor(visitor, session);
    adoptCarried();
  }
};
