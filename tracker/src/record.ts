import { isEnabled, reasonNotToTrack } from "./consent";
import { sendSoon } from "./delivery";
import { log } from "./guard";
import { currentUser, sessionId, visitorId } from "./identity";
import { currentPage } from "./page";
import { enqueue, type Entry } from "./queue";
import { uuid } from "./uuid";

/** An event with the page, visitor, visit and user of this moment; none while tracking is off. */
export const compose = (type: string, fields: object): Entry | void => {
  const reason = reasonNotToTrack();
  if (reason) return log(`${type} not sent: ${reason}`);
  const { customerId, ...user } = currentUser() ?? {};
  const isEngagement = type === "engagement";
  // Engagement reports the past, so it belongs to the visit that was.
  const session = sessionId(!isEngagement);
  return {
    sender: {
      visitorId: visitorId(),
      sessionId: session,
      userIdentity: user.email || user.userId ? user : undefined,
      customerIdentity: customerId ? { customerId } : undefined,
    },
    event: {
      ...currentPage(),
      timestamp: Date.now(),
      ...fields,
      ...{ type, sessionId: isEngagement ? session : undefined },
      uuid: uuid(),
    },
  };
};

export const submit = (entry: Entry | void): Entry | void => {
  if (!entry || !isEnabled()) return;
  enqueue(entry);
  sendSoon();
  return entry;
};

export const record = (type: string, fields: object): Entry | void => submit(compose(type, fields));
