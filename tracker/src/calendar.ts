// Bookings in Cal.com and Calendly embeds. The collector works out duration and guest.
import { attempt, listen } from "./guard";
import { record } from "./record";
import { passVisitor } from "./vendors";

interface Booking {
  uid?: string;
  title?: string;
  startTime?: string;
  endTime?: string;
  isRecurring?: boolean;
}

/** Bookings that are recorded, and APIs that are subscribed to. */
const seen = new Set<unknown>();

const isNew = (thing: unknown) => !seen.has(thing) && seen.add(thing);

const recordCalBooking = ({ uid, title, startTime, endTime, isRecurring }: Booking): void => {
  // Cal.com announces one booking in several ways.
  if (!isNew(uid ?? startTime)) return;
  record("calendar", {
    provider: "cal.com",
    eventType: title,
    startTime,
    endTime,
    isRecurring,
  });
};

const meetEmbeds = (): void => {
  for (const frame of document.querySelectorAll("iframe")) {
    // A booking page has a path of two parts, or a query. Other frames need not load again.
    // Chromium can drop a new address during the first load, but not when the frame is put in anew.
    if (frame.src.split(/[/?]/)[4] && passVisitor(frame, "src")) frame.after(frame);
  }
  // The embed's own API also covers a self-hosted Cal.com, whose origin is not known here.
  const { Cal } = window;
  // Each namespace announces only its own bookings.
  for (const api of Object.values({ Cal, ...Cal?.ns })) {
    if (!isNew(api)) continue;
    api?.("on", {
      action: "bookingSuccessfulV2",
      callback: (event) => attempt(() => recordCalBooking(event.detail.data)),
    });
  }
};

export const watchCalendars = (): void => {
  new MutationObserver(() => attempt(meetEmbeds)).observe(document, {
    subtree: true,
    childList: true,
  });
  listen<MessageEvent>("message", ({ origin, data }) => {
    if (origin === "https://calendly.com" && data?.event === "calendly.event_scheduled") {
      record("calendar", { provider: "calendly" });
    }
    if (
      ["https://cal.com", "https://app.cal.com"].includes(origin) &&
      /^booking_?successful/i.test(data?.type ?? data?.action)
    ) {
      recordCalBooking(data.data?.booking ?? data.data ?? data.booking);
    }
    // An embed that loads late sends other messages long before a booking.
    meetEmbeds();
  });
  meetEmbeds();
};
