import { reasonNotToTrack } from "./consent";
import { sendSoon } from "./delivery";
import { log } from "./guard";
import { currentUser, sessionId, visitorId } from "./identity";
import { currentPage } from "./page";
import { enqueue } from "./queue";
import { uuid } from "./uuid";

/** Queues an event, with the visitor, visit and user of this moment. */
export const record = (type: string, fields: object): void => {
  const reason = reasonNotToTrack();
  if (reason) return log(`${type} not sent: ${reason}`);
  const { customerId, ...user } = currentUser() ?? {};
  const isEngagement = type === "engagement";
  // Engagement reports the past, so it belongs to the visit that was.
  const session = sessionId(!isEngagement);
  enqueue({
    sender: {
      visitorId: visitorId(),
      sessionId: session,
      userIdentity: user.email || user.userId ? user : undefined,
      customerIdentity: customerId ? { customerId } : undefined,
    },
    event: {
      ...currentPage(),
      ...fields,
      ...{ type, sessionId: isEngagement ? session : undefined },
      uuid: uuid(),
      timestamp: Date.now(),
    },
  });
  sendSoon();
};
